"""A posterior as one netCDF file: ArviZ's groups, and a description that holds no code."""
