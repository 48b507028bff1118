"""Distance tables, as long lists of pairs or as matrices."""
