"""Corrections for single channels, and the offset of a sensor pair."""
