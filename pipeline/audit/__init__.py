"""Verifies runs, re-performs them and signs them."""
