"""Floor plans: reading, cleaning and meshing them."""
