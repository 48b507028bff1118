"""Hot operations on a batch of rows, as array code and as compiled kernels."""
