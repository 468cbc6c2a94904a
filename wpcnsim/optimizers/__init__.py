"""The built-in optimisers. Each turns a frame problem into a plan."""
