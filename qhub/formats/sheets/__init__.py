"""Tables that people type or export: values for each variable, and truth tables."""
