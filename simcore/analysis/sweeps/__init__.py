"""From the runs of a sweep to means, flags and a phase at each point."""
