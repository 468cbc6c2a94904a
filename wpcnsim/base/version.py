"""The package's version."""

VERSION = "0.11.0"
