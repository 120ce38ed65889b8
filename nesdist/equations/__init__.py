"""Text -> expression tree -> machine code, derivatives and intervals."""
