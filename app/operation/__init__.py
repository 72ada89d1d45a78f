"""What keeps watch on the service itself: health, readiness, metrics and logs."""
