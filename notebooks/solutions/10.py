"""Solutions for lesson 10. They use its variables, so run them after its last cell."""

# 1. Far too little. A straight line on logarithmic axes misses the bend towards the limit.
straight = ld.Model(ld.LogNormal, springs, formula="inverse_power(mpa)").mle()
plain, bent = (x.estimate("B10", at={"mpa": 420}).value for x in (straight, model.mle()))
print(f"B10 is {plain:.2g} cycles without the limit, and {bent:.2g} with it")
assert plain < bent / 2

# 2. The seals. The springs then hardly ever break so soon.
thicker = ld.system(diagram, parts, at={"spring": {"mpa": 430}}, seed=1).importance(800_000)
print(thicker)
assert thicker.limiting == "seal"
