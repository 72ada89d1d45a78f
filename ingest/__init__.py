"""Bytes in, samples out: formats, files and the readers of field protocols."""
