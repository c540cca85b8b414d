"""The set of all plants that fit the data."""
