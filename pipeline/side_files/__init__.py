"""What every small file beside the portfolio shares: its settings, its extent and its columns."""
