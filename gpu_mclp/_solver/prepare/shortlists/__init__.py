"""A transport cost at real size: a model that stores only the sites near each point."""
