"""The paper's own heuristic."""
