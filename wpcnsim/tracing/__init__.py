"""Recording NumPy code as a tape, from which a player gets its value and its gradient."""
