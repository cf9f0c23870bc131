"""What the Voronoi and vertex tissues share."""
