"""Roads from a layer of lines, whose columns are turned into OpenStreetMap's tags."""
