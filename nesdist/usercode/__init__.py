"""Packs a user's function with all of the user's own code that it needs, names it by its content, and loads it."""
