"""What is measured while a run advances."""
