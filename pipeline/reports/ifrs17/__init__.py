"""What is shown of an IFRS 17 run: its summary, one group, and the disclosures."""
