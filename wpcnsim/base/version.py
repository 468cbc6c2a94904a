"""The package's version."""

VERSION = "0.10.0"
