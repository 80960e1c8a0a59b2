"""A prior bound to one model, and the coordinates in which its bounds lie at infinity."""
