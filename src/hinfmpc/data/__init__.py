"""Samples of a plant, as arrays."""
