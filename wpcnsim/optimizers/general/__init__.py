"""A method for any model, which knows the physics only through its assembly."""
