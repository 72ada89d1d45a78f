"""Readers: each keeps one source connected, in a thread of its own, and hands what arrives to a sink."""
