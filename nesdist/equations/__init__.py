"""Text -> expression tree -> machine code and intervals."""
