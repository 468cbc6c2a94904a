"""The compiled part of `joint`: the model with its gradient, and the descent on it."""
