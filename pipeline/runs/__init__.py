"""What every kind of run shares: how it is asked for, how its steps are run, and how it is saved."""
