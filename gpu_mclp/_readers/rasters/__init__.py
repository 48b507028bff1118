"""Rasters, whose cells become demand points."""
