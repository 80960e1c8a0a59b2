"""Solutions for lesson 7. They use its variables, so run them after its last cell."""

# 1. It is 30 / 20 to the fitted power, which is over a thousand.
fit = model.mle()
factor = fit.estimate(ld.acceleration_factor(test={"kv": 30}, use={"kv": 20})).value
print(f"{factor:.0f} times")
assert np.isclose(factor, 1.5 ** fit.params["inverse_power(kv)"])
assert factor > 1000

# 2. It is a little under twice, since the chance in the two periods partly cancels.
spares = posterior.failures_within(4000).quantile(0.99)
print(f"{spares} spares")
assert forecast.quantile(0.99) < spares < 2 * forecast.quantile(0.99)
