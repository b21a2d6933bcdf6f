"""The files that bases and products name: mortality tables, curves and histories."""
