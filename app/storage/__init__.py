"""Keeping the database: its schema, TimescaleDB, retention, backup and restore."""
