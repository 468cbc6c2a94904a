"""Harvesters: from received radio power to direct current."""
