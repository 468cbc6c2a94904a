"""The dataset of a run, its formats and its plots."""
