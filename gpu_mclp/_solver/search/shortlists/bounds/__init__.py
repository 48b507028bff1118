"""Bounds on shortlists: nodes as lanes, what their prices prove, and how they branch."""
