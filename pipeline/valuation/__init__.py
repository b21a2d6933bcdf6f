"""A run: its steps in order, its batches and its totals."""
