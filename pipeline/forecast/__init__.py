"""A forecast: the accounts of the years after a saved valuation, with new sales, and the embedded value."""
