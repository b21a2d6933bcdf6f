"""The text and the report of an experience study."""
