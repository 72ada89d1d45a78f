"""The dashboard: pages that the server renders, on the same functions as the API."""
