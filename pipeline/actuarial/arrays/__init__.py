"""The grid, look-ups and exact sums. This is where the speed comes from, and it holds no actuarial formula."""
