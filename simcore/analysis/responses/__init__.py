"""What animals respond to: a regression of their turns on their neighbours."""
