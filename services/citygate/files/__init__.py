"""Reading inputs from files, and writing tables."""
