"""Solutions for lesson 13. They use its variables, so run them after its last cell."""

# 1.
stacked = ld.model_average(posteriors, weights="stacking")
print(stacked.weights.round(2))
for name, own in (("evidence", average), ("stacking", stacked)):
    low, high = own.interval("B10", at=USE)
    print(f"by {name}: B10 is {low:,.0f} to {high:,.0f} hours")

# 2.
more = ld.Data([10_000] * 5, [0] * 5, covariates={"celsius": [150] * 5}, unit="hours")
for name, own in (("before", posterior), ("after", posterior.update(more))):
    print(f"{name}: B10 is over {own.interval('B10', at=USE, side='lower')[0]:,.0f} hours")
