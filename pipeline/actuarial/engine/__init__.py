"""Cells, the grid and batches. This is where the speed comes from, and it holds no actuarial formula."""
