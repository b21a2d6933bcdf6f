"""Built-in tables, the rate history and the examples. Installed as `cadangan_data`."""
