"""How well a fit suits its sample: criteria, distances, and the test of one model in another."""
