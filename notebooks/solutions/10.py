"""Solutions for lesson 10. They use its variables, so run them after its last cell."""

# 1. It did.
actual, (low, high) = min(t for t in times if t > 200), following.interval()
print(f"it failed at {actual:.0f} hours; the interval was {low:.1f} to {high:.1f}")
assert low < actual < high

# 2. It sees between the 25 that it waits for and the 40 that were planned.
expected = plan.expected(NadarajahHaghighi, {"alpha": 0.5, "lam": 0.3}, seed=1)
print(expected)
assert 25 < expected.failures < 40
