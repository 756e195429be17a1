"""Models of how many passengers book."""
