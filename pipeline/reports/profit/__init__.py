"""A profit run as text and as a report."""
