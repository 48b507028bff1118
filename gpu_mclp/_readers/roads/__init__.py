"""From OpenStreetMap or a layer of lines to a network that the places join."""
