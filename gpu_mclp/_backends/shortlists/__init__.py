"""The hot operations with a transport cost, on the nearest sites of each tile of points."""
