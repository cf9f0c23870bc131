"""Where one phase gives way to another: between the points of a grid, or by a fit."""
