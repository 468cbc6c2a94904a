"""Plots of results. Each takes and returns Matplotlib axes."""
