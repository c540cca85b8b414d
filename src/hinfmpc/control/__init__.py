"""Fixed designs and the moving-horizon controller."""
