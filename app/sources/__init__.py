"""The readers that a site has configured: running them, storing what they read, and showing their state."""
