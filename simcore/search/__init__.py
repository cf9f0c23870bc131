"""Which runs a sweep with `refine` or `precision` does next."""
