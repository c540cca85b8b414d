"""Named signals in the user's units, above the matrices."""
