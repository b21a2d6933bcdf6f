"""Questions about finished runs: one policy, the movement, the interest risk."""
