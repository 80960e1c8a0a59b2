"""From formulas and a table of covariates to a design matrix."""
