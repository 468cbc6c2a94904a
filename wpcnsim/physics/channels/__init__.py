"""Channel models: where the links of each frame come from."""
