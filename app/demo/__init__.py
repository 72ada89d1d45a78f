"""A simulated site to look at."""
