"""What a controller is asked to do, and what a design claims."""
