"""Makes the inputs of the roll-forward from two valuation runs. `steps` puts the work in order."""
