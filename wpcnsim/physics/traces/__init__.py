"""Powers over time, from tables: a device's ambient source, or its load."""
