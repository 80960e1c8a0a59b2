"""Whether the model suits the data."""


class Checks:
    """The methods with which a fit or a posterior checks its model."""
