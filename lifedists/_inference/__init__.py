"""The maximum, the posterior by each method, and the checks: all are functions of a problem."""
