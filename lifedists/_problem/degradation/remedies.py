"""What to try for each fault that a check of the readings can find."""

_OUTLIERS = 'look for stray readings with ld.plots.residuals(fit, "quantile")'

OF_A_PATH = {
    "left out": "put it in the path, as a number or as columns of 0 and 1",
    "form": "see ld.plots.residuals, and try another path, such as one with a power of time",
    "units": "add {name} to the path's random=",
    "runs": "make more of the path's parameters random, or try a Wiener or a gamma process",
    "zigzags": "look for readings that were taken in two ways by turns",
    "grows": "model the logarithm of the readings, or try a Wiener or a gamma process",
    "shrinks": "model a transformed reading, or leave out the readings of any running in",
    "shape": f"{_OUTLIERS}, or model a transformed reading",
}
OF_A_PROCESS = {
    "left out": "put it in the formula",
    "form": "a process wears at a steady rate, so use a path, or a power of time as the time",
    "units": 'give each its own rate, with "(1|id)" in the formula',
    "runs": 'give each unit its own rate with "(1|id)" in the formula, or use a path',
    "zigzags": "errors of measurement do that, and a process has none, so use a path",
    "grows": "model the logarithm of the readings, or use a power of time as the time",
    "shrinks": "use a power of time as the time, or leave out the readings of any running in",
    "shape": f"{_OUTLIERS}, or compare the Wiener and the gamma process with ld.rank",
}
