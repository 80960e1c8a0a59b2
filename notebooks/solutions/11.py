"""Solutions for lesson 11. They use its variables, so run them after its last cell."""

# 1. It is the posterior's 10% point, so it is too high with the probability 0.1.
promise = posterior.estimate("B10", ld.Pinball(over=9, under=1)).value
print(f"promise {promise:.0f} h")
assert np.isclose(posterior.probability(f"B10 < {promise}").value, 0.1, atol=1e-4)

# 2. General entropy at q = -1 is E[g] itself, and LINEX tends to it.
mean = posterior.estimate("B10").value
assert np.isclose(posterior.estimate("B10", "general_entropy(-1)").value, mean)
assert np.isclose(posterior.estimate("B10", "linex(1e-9)").value, mean)
