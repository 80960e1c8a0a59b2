"""Solutions for lesson 5. They use its variables, so run them after its last cell."""

# 1. It does. Each unit had one chance in four, but this sample drew 52 flawed ones, which is 35%.
low, high = posterior.interval("weight")
print(f"the flawed share is between {low:.2f} and {high:.2f}")
assert low < flawed.mean() < high

# 2. A few hundred hours. Beyond that few flawed units are left, and the sound ones wear.
chances = {age: posterior.estimate("R(300)", survived=age).value for age in range(0, 601, 50)}
best = max(chances, key=chances.get)
print(f"burn in for {best} hours")
assert 100 <= best <= 300
assert chances[600] < chances[0]
