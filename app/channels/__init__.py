"""Channels and their samples: the one write path, and reading back."""
