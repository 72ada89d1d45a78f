"""The service: one folder for each feature, with its tables, queries and routes."""
