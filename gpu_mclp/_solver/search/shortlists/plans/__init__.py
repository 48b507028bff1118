"""Plans on shortlists: what annealing aims at, and what becomes of its results."""
