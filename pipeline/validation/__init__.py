"""Sorts the rows read into valued, excluded and rejected."""
