"""What a profit signature is worth, and the premium that meets a target."""
