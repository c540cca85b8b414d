"""Settings and problem files, and building a design or a controller from them."""
