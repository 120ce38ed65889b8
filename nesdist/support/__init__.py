"""Errors, wording, files, hashes and interrupts: the small things that every package uses."""
