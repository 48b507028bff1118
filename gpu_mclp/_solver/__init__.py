"""From a problem to plans and bounds. Knows nothing of files or terminals."""
