"""What OpenStreetMap's tags mean for a mode: who may go where, and how fast."""
