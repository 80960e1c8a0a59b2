"""Solutions for lesson 11. They use its variables, so run them after its last cell."""

# 1. Only a little: the 400 pumps say much more than the prior does.
alone = ld.Model(ld.Weibull, data).posterior("exact")
bounds = [x.interval("B10", side="lower")[0] for x in (posterior, alone)]
print("B10 is over {:.0f} days with the prior, and {:.0f} without".format(*bounds))
assert abs(bounds[1] / bounds[0] - 1) < 0.05

# 2. Hardly ever: a planned replacement then saves next to nothing.
cheap = posterior.replacement(planned=100, failure=110)
print(cheap)
assert cheap.age > 3 * replacement.age
