"""The hot operations with no transport cost, on a sparse matrix of ones."""
