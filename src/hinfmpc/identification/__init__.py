"""From the signals of a log to a model: its structure, fit and validation."""
