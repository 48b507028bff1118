"""Districts and towns, which say where an answer is and for whom."""
