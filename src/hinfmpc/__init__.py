"""Certified data-driven moving-horizon H-infinity control."""

__version__ = "0.1.0"
