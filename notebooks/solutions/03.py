"""Solutions for lesson 3. They use its variables, so run them after its last cell."""

import numpy as np

# 1. Here u' = -1 / λ² and u'' = 2 / λ³. The curvature and the skewness cancel.
rate = n / T
sigma, slope = rate**2 / n, (a - 1) / rate - b
by_hand = [1 / rate, sigma / rate**3, -slope * sigma / rate**2, -n * sigma**2 / rate**5]
assert np.allclose(simple.posterior("lindley").explain("mean").terms["value"], by_hand, rtol=1e-6)

# 2. The integral is about sqrt(2 pi) m^(m + 1/2) exp(-m) / c^(m + 1). Divide that at m + 1 by it.
m, c = n + a - 1, T + b
stirling = (m + 1) ** (m + 1.5) / m ** (m + 0.5) / np.e / c
assert np.isclose(simple.posterior("tierney_kadane").estimate("rate").value, stirling, rtol=1e-8)

# 3. The prior's. It grows with the prior's slope, and carries the estimate far past both means.
strong = ld.Model(ld.Exponential, times, {"rate": pm.Gamma.dist(60, 40)})
working = strong.posterior("lindley").explain("rate")
print(working.terms)
assert working.terms["value"].idxmax() == "prior"
assert working.estimate > 2 * working.exact
