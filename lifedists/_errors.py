"""The errors that programs may catch by name."""


class DataError(ValueError):
    """The data are malformed or inconsistent; the message names the row and the cause."""


class NoMaximumError(ValueError):
    """The likelihood has no maximum for these data; the message says which way it escapes."""
