"""What can go wrong with data."""


class DataError(ValueError):
    """The data cannot be used. The message names the cause and the remedy.

    It is a `ValueError`, and the base of every other error of `datafeeds`.
    """


class NetworkError(DataError):
    """A provider could not be reached, or sent something that is not data.

    A `Feed` raises it to be called once more, after 1 second. If that fails too, `load` passes it on.
    """


class RateLimitError(DataError):
    """A provider refused because it was asked too often.

    A `Feed` raises it to be called again after 2, 6 and 18 seconds. If all those fail, `load` passes it on.
    """


class UnknownSymbolError(DataError):
    """A provider answered, and has nothing under that name.

    `load` tries every ticker first, and then raises one error for all that are unknown.
    """


class DataWarning(UserWarning):
    """The data was read, but something in it looks wrong.

    `load` issues it through the `warnings` module, and keeps its text in `MarketData.warnings`.
    """
