"""Which of a file's columns is which, and how their cells become typed and adjusted fields."""
