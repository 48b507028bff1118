"""From a raster of how slow each cell is to cross, to a network of its cells."""
