"""The SimPy processes, and the simulation that joins them."""
