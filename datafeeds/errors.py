"""What can go wrong with data."""


class DataError(ValueError):
    """The data cannot be used. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """The data was read, but something in it looks wrong."""
