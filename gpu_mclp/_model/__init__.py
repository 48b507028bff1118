"""A validated problem, its distances, a plan, and the plain contents of a result."""
