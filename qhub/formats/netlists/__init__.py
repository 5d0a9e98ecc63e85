"""Files that describe gates, covers or clauses."""
