"""The `joint` optimiser: all variables at once, by an augmented Lagrangian."""
