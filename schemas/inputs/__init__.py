"""The tables that a run reads: their columns, and the Pandera schemas that users import."""
