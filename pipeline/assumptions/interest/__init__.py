"""Spot curves and histories of rates."""
