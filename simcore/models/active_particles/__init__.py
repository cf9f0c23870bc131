"""Active Brownian particles."""
