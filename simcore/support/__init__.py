"""Small tools that know no physics: files, field types, and users' code."""
