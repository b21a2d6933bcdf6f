"""Profit tests: a valuation, and then what each of its policies earns. Start with `run`."""
