"""The search with a transport cost at real size: primal-dual bounds and annealing on shortlists."""
