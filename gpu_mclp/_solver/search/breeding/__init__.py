"""Populations of plans, their children and their regions, for every model that anneals."""
