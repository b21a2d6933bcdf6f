"""The files that bases and products name: mortality tables, interest, cash values and exchange rates."""
