"""Each policy, month by month. Start with `loop`. This is the only room that imports Numba."""
