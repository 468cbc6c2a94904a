"""The built-in protocols. Each declares layouts and nothing else."""
