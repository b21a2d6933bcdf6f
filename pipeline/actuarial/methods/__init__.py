"""Reserve methods, one family to a file."""
