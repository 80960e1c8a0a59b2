"""Solutions for lesson 7. They use its variables, so run them after its last cell."""

# 1. It is 30 / 20 to the fitted power, which is over a thousand.
fit = model.mle()
factor = fit.estimate(ld.acceleration_factor(test={"kv": 30}, use={"kv": 20})).value
print(f"{factor:.0f} times")
assert np.isclose(factor, 1.5 ** fit.params["inverse_power(kv)"])
assert factor > 1000

# 2. Only to within a factor of about three between the interval's ends.
low, high = posterior.interval("sd(batch)")
print(f"sd(batch) is between {low:.2f} and {high:.2f}")
assert 2 < high / low < 4

# 3. The spread between batches is then taken for spread within one.
within, ignoring = posterior.estimate("k").value, pooled.estimate("k").value
print(f"k is {within:.1f} within a batch, and {ignoring:.1f} with the batches ignored")
assert ignoring < 0.8 * within
