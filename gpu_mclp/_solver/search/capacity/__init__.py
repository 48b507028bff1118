"""The search with capacities: bounds from the best filling of each site, and plans by flows."""
