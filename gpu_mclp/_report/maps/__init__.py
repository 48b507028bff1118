"""Maps of one plan, or of two side by side."""
