"""The work, as plain functions. `pipeline.steps` puts them in order."""
