"""From files, frames and arrays to the model."""
