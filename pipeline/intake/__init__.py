"""A portfolio, from its files to rows that are valued, excluded or rejected."""
