"""A study as one file that others can check: `bundle` writes it, and `verify` runs its trials again."""
