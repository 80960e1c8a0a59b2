"""Solutions for lesson 12. They use its variables, so run them after its last cell."""

# 1. It did.
actual, (low, high) = min(t for t in times if t > 200), following.interval()
print(f"it failed at {actual:.0f} hours; the interval was {low:.1f} to {high:.1f}")
assert low < actual < high

# 2. It is not. The parameters are told apart by late failures, and so need units that stay long.
for_parameters = ld.optimal_plan(
    NadarajahHaghighi, truth, n=30, failures=6, criterion="determinant"
)
print(best.removed, for_parameters.removed)
assert list(best.removed) != list(for_parameters.removed)
