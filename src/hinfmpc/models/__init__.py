"""Transitions, noise models, and the set of all plants that fit them."""
