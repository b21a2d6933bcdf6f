"""What a run stores: its manifest, and the tables and views of each kind of run."""
