"""k for any period, from stored summaries."""
