"""What the readings say of the state, the disturbance and the premises."""
