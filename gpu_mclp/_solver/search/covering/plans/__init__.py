"""Finding plans: greedy curves, and annealing with a population for each budget."""
