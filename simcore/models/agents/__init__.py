"""Users' agents, and the analysis that they share with active particles."""
