"""From a problem and its radii to scaled, reduced models and exact pricing."""
