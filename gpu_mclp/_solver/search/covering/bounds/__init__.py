"""Proving bounds: which nodes a round takes, their iterations and cuts, and their children."""
