"""Destinations for notifications, and the outbox that delivers to them."""
