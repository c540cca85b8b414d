"""The design problem as linear matrix inequalities."""
