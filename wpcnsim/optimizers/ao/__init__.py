"""The `ao` optimiser: two convex blocks in turn, formulated in PICOS."""
