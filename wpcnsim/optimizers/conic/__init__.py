"""What `ao` and `published` share: calling CVXOPT, and channels that are linear in the phases."""
