"""Sorts typed rows into valued, excluded and rejected."""
