"""The `ao` optimiser: alternating convex blocks, in PICOS."""
