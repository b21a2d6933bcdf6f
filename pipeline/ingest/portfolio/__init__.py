"""A policy file: which column is which, and its rows as typed values."""
