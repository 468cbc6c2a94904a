"""Proven bounds on the optimum of a frame. docs/bounds.md derives them."""
