"""What arrived and could not be stored as it was sent."""
