"""The paper's study: its figures, its claims and its propositions."""
