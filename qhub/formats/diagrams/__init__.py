"""Files that describe a decision diagram or a decision tree."""
