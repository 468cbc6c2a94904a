"""The typed description of a run, and reading it from files."""
