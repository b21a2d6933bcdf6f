"""Run folders and the DuckDB file that is loaded from them."""
