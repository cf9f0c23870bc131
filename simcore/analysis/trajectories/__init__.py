"""Analyses of frames, from our runs or from any other program."""
