"""Proves where a system has exactly one root, and where it has none."""
