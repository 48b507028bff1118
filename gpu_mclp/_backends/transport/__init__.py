"""The hot operations with a transport cost, on tiles of distances."""
