"""A function of a few numbers as a formula, which can be differentiated and compiled."""
