"""Variable reduction: isolating variables, and deriving and compiling schemes."""
