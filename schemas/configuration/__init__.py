"""What a configuration may hold: its sections, and the SQL that they may have."""
