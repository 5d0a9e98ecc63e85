"""The paper's algorithms on decision trees: pruning, and learning by queries."""
