"""The search with no transport cost: primal-dual bounds with cuts, and annealing."""
