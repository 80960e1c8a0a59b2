"""Solutions for lesson 5. They use its variables, so run them after its last cell."""

# 1. It does, since the prior now reaches the scale that the data ask for.
wider = ld.Model(ld.Weibull, fleet, {"k": (0.3, 5), "scale": (1 / 12, 1e6)}).posterior("exact")
low, high = wider.interval("k")
print(f"the shape is {low:.2f} to {high:.2f}")
assert low < truth["k"] < high

# 2. It narrows a little, as four or five more failures would make it.
known = priors["on what we know"]
last_year = ld.Data.type1(np.linspace(0.1, 0.95, 9) ** (1 / 0.7), n=15_000, end=1)
borrowed = ld.Model(ld.Weibull, last_year, known).posterior("exact").as_prior(0.5)
ends = [ld.Model(ld.Weibull, fleet, x).posterior("exact").interval("k") for x in (known, borrowed)]
print(np.round(ends, 2))
assert ends[1][1] / ends[1][0] < ends[0][1] / ends[0][0]
