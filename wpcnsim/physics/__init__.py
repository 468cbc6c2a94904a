"""Channels, harvesters, storage, and the rates and powers of an interval."""
