"""Sections and their versions."""
