"""The summary and the report of a capital run."""
