"""The optimisers against answers that owe nothing to their search."""
