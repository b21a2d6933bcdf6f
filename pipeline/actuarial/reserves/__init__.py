"""Reserves in Polars: commutation columns, unit schedules, the methods and booking."""
