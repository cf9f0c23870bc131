"""The models. Each is a frozen set of parameters that makes and advances a state."""
