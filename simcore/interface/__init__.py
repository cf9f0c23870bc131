"""What a model provides, and all that the rest of simcore may ask of one."""
