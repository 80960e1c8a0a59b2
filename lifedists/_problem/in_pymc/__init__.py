"""A model as a plain PyMC model."""
