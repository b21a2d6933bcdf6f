"""Experience studies: exposure, the rates that a basis expects, statistics and graduation."""
