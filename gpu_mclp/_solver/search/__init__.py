"""Branch and bound, and the local searches that feed it plans."""
