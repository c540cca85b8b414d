"""Offline design: gains, steady states, and the reason when there is none."""
