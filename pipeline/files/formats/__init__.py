"""From bytes to rows of text: encodings, CSV, workbooks, Parquet and headers."""
