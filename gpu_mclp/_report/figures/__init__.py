"""Charts of a result: its frontier, its grid of scenarios, and a rollout's phases."""
