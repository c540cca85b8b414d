"""The controllers, one folder each, and the parts of a step that they share."""
