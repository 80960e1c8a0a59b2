"""Solutions for lesson 2. They use its variables, so run them after its last cell."""

# 1. Both are of order 2, and here Lindley's error is a fifth smaller. Neither always wins.
second = ["lindley", "tierney_kadane"]
ax = ld.plots.convergence(ld.Weibull, truth, "k", loss="linex(2)", prior=prior, methods=second)
lindley, tierney_kadane = (line.get_ydata() for line in ax.lines[:4:2])
assert 3.5 < lindley[-2] / lindley[-1] < 4.5
assert 0.75 < lindley[-1] / tierney_kadane[-1] < 0.85

# 2. The posterior is Gamma(n + a, T + b), whose mode is (n + a - 1) / (T + b).
times = ideal_sample(10)
simple = ld.Model(ld.Exponential, times, {"rate": pm.Gamma.dist(2, 1)})
mean, mode = (simple.posterior(method).estimate("rate").value for method in ("exact", "laplace"))
assert np.isclose(mean - mode, 1 / (times.sum() + 1))

# 3. Not until the prior's standard deviation is about 1, four times what it was.
gaps = {}
for sd in (0.25, 0.5, 1, 2):
    looser = {"k": pm.Gamma.dist(2, 1), "scale": pm.Gamma.dist(mu=2.5, sigma=sd)}
    table = ld.Model(ld.Weibull, times, looser).compare("scale", methods="lindley").table
    gaps[sd] = round(float(table["gap"][0]), 2)
print(gaps)
assert gaps[0.5] > 0.2 > gaps[1]
