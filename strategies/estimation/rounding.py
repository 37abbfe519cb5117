"""Making decisions indifferent to the last bits of their data."""

from backtest.arrays import Floats

_DECIMALS = 10


def rounded(values: Floats) -> Floats:
    """Returns or weights rounded to 10 decimals, a millionth of a basis point.

    The solver turns a change in the 16th digit into one in the 7th digit of the weights. After rounding, the
    same returns give the same decision whether they were read from a file or rebuilt from a host's prices.

    Parameters
    ----------
    values : ndarray
        Decimal returns or weights, of any shape.

    Returns
    -------
    ndarray
        A rounded copy.
    """
    return values.round(_DECIMALS)
