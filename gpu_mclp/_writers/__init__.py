"""Run folders, CSV and GeoJSON."""
