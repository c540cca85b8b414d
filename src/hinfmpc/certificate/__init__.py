"""The check that makes a design certified. It shares no code with the solvers."""
