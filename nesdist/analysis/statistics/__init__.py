"""Rank tests, intervals, and the verdict that they support."""
