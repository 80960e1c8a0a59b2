"""Solutions for lesson 9. They use its variables, so run them after its last cell."""

# 1. It is the number of failures over the total time.
rate = ld.Model(LogisticExponential, data, fixed={"k": 1}).mle().params["lam"]
assert abs(rate * data.lower.mean() - 1) < 1e-9

# 2. It pays if AIC falls, which takes a rise of more than 1 in the log-likelihood.
plain, raised = model.mle(), ld.Model(ld.exponentiated(LogisticExponential), data).mle()
print(f"AIC: {plain.aic:.1f} as it was, {raised.aic:.1f} with the power")
assert (raised.aic < plain.aic) == (raised.loglik > plain.loglik + 1)
assert raised.loglik > plain.loglik
