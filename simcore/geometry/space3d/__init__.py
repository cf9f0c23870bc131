"""Neighbours and Voronoi cells in three dimensions, with any axes periodic."""
