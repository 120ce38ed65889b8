"""Draws figures, without a display."""
