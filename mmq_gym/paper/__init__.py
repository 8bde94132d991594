"""The paper's experiments, its claims and its figures."""
