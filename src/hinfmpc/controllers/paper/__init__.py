"""The paper's moving-horizon controller, for a measured state."""
