"""Functions that formulas are written in, with values and derivatives right in both tails."""
