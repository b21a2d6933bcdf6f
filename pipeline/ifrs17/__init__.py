"""An IFRS 17 run: its files in, and its views out. `from_policies` projects the cash flows from valuation runs."""
