"""What `cadangan init` writes."""
