"""A capital run: the losses under stresses, today and in each later year, and the capital that they require."""
