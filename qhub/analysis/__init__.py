"""Evaluation of strategies, the offline optima, the paper's bounds, and plots."""
