"""Files stored as imports, which can be listed and undone."""
