"""Solutions for lesson 1. They use its variables, so run them after its last cell."""

# 1. It does, to within the 25 hours between the ages that we tried.
best_age = posterior.replacement(planned=1, failure=10).age
print(f"change at {best_age:.0f} h")
assert abs(best_age - ages[best]) <= 25

# 2. Later, since there is less to gain by avoiding a failure.
cheaper = posterior.replacement(planned=1, failure=3).age
print(f"with cheaper failures, change at {cheaper:.0f} h")
assert cheaper > 1.5 * best_age

# 3. It falls far. The survivors are the long lives, so the rest are not a fair sample.
failures_alone = ld.Model(ld.Weibull, data.lower[np.isfinite(data.upper)]).mle().estimate("median")
everything = model.mle().estimate("median")
print(f"median life: {failures_alone:.0f} h without the survivors, {everything:.0f} h with them")
assert failures_alone.value < 0.7 * everything.value
