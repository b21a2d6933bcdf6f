"""From text to values: numbers, dates, codes, and the conventions that a file follows."""
