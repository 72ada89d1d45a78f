"""Alerts: their rules, their life cycle, and the worker that evaluates them."""
