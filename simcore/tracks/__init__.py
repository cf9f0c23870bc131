"""Other programs' files: their readers, and the report on one trajectory."""
