"""Simulated repeats of a test, and their fits: what studies and the bootstrap stand on."""
