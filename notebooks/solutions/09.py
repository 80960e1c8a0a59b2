"""Solutions for lesson 9. They use its variables, so run them after its last cell."""

# 1. B10 hardly moves. But a normal slope is negative for a few units, which never fail.
line = ld.degradation.path("bedding + slope * time", limit=200, random="slope")
normal = ld.Model(line, data).mle()
b10, for_ever = (normal.estimate(x).value for x in ("B10", "R(1e9)"))
print(f"B10 is {b10:.0f} hours, and R levels off at {for_ever:.1g}")
assert abs(b10 / posterior.estimate("B10").value - 1) < 0.05
assert for_ever > 1e-9

# 2. Hardly at all. Most of the doubt comes from having only twenty units, and not from the gauge.
early = hours <= 1500
short = ld.Data.readings(hours[early], wear[early], id=bushing[early], unit="hours")
sooner = ld.Model(path, short).posterior("nuts", seed=1, progress=False)
widths = [np.ptp(x.interval("B10")) for x in (sooner, posterior)]
print("The interval spans {:.0f} hours, against {:.0f}".format(*widths))
assert widths[0] < 1.3 * widths[1]
