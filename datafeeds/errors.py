"""What can go wrong with data."""


class DataError(ValueError):
    """The data cannot be used. The message names the cause and the remedy."""


class NetworkError(DataError):
    """A provider could not be reached, or sent something that is not data."""


class RateLimitError(DataError):
    """A provider refused because it was asked too often."""


class UnknownSymbolError(DataError):
    """A provider answered, and has nothing under that name."""


class DataWarning(UserWarning):
    """The data was read, but something in it looks wrong."""
