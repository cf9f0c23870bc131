"""From a config to a grid of runs, their records, and one store per sweep."""
