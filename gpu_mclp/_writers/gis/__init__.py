"""A plan for a GIS: layers in a GeoPackage, and travel as a raster. They need the geo extra."""
