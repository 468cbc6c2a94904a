"""The `published` optimiser: Algorithms 1 and 2 of the paper. Brackets name its equations."""
