"""Mortality tables in all their shapes."""
