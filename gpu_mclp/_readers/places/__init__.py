"""From sheets to points and sites, in one system of coordinates and one unit."""
