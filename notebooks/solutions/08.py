"""Solutions for lesson 8. They use its variables, so run them after its last cell."""

# 1. Only a little: the 400 pumps say much more than the prior does.
alone = ld.Model(ld.Weibull, data).posterior("exact")
bounds = [x.interval("B10", side="lower")[0] for x in (posterior, alone)]
print("B10 is over {:.0f} days with the prior, and {:.0f} without".format(*bounds))
assert abs(bounds[1] / bounds[0] - 1) < 0.05

# 2. Hardly ever: a planned replacement then saves next to nothing.
cheap = posterior.replacement(planned=100, failure=110)
print(cheap)
assert cheap.age > 3 * replacement.age

# 3. It is a little under twice, since the chance in the two periods partly cancels.
spares = of_fans.failures_within(4000).quantile(0.99)
print(f"{spares} spares")
assert forecast.quantile(0.99) < spares < 2 * forecast.quantile(0.99)
