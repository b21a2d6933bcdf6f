"""What valid data is: Pandera schemas for inputs and results, and the configuration model."""
