"""What every layer shares: errors, units, checked parameters and file handling."""
