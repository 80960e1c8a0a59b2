"""Solutions for lesson 6. They use its variables, so run them after its last cell."""

# 1. A few hundred hours. Beyond that few flawed units are left, and the sound ones wear.
chances = {age: mixture.estimate("R(300)", survived=age).value for age in range(0, 601, 50)}
best = max(chances, key=chances.get)
print(f"burn in for {best} hours")
assert 100 <= best <= 300
assert chances[600] < chances[0]

# 2. Each failure has exactly one cause.
causes = ld.Model({"surge": ld.Exponential, "wear": ld.Weibull}, data).mle()
shares = [causes.estimate(f"incidence(300)[{name}]").value for name in ("surge", "wear")]
assert np.isclose(sum(shares), causes.estimate("F(300)").value)

# 3. It widens, since B10 leans heavily on the shape.
apart = ld.Model(ld.Weibull, samples).posterior("nuts", seed=1, progress=False)
shared_ends, own_ends = (x.interval("B10[B]/B10[A]") for x in (posterior, apart))
print(np.round(shared_ends, 2), np.round(own_ends, 2))
assert own_ends[1] / own_ends[0] > 1.3 * shared_ends[1] / shared_ends[0]
