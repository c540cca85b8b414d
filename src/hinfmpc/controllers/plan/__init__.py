"""Controllers that plan ahead within a tube."""
