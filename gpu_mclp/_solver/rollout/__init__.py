"""An order in which to build: plans for rising budgets, each of which has the one before."""
