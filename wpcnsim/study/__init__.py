"""Sweeps: many runs of one scenario, in parallel, kept in a folder."""
