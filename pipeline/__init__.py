"""The work, as plain functions in rooms. `pipeline.valuation.run` puts them in order."""
