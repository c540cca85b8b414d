"""Fixed gains with their certificates."""
