"""Assumptions as numbers: mortality, interest, and the models that are fitted to them."""
