"""Readings of a section, in and out."""
