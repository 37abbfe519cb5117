"""The largest inputs that are accepted."""

from datafeeds.errors import DataError

MAX_ASSETS = 5_000
MAX_PERIODS = 50_000
MAX_FILE_BYTES = 2**30
MAX_CELLS = 50_000_000


def check_shape(periods: int, assets: int) -> None:
    """Refuse a table of returns with too many rows or columns."""
    if assets > MAX_ASSETS:
        raise DataError(f"{assets:,} assets is over the limit of {MAX_ASSETS:,}. Choose fewer with --assets.")
    if periods > MAX_PERIODS:
        raise DataError(
            f"{periods:,} periods is over the limit of {MAX_PERIODS:,}. "
            "Narrow --start and --end, or use a coarser --frequency."
        )


def check_frame(periods: int, assets: int) -> None:
    """`check_shape` for the `returns` of a `MarketData`, whose caller has no flags to give."""
    for count, noun, limit in ((assets, "assets", MAX_ASSETS), (periods, "periods", MAX_PERIODS)):
        if count > limit:
            raise DataError(f"{count:,} {noun} is over the limit of {limit:,}. Pass fewer in returns.")


def check_bytes(size: int, origin: str) -> None:
    """Refuse a file that unpacks to too many bytes."""
    if size > MAX_FILE_BYTES:
        raise DataError(
            f"{origin}: the file is over the limit of {MAX_FILE_BYTES / 2**30:g} GiB once unpacked. "
            "Split it into a folder of smaller files, or leave out unused columns."
        )


def check_cells(count: int, origin: str) -> None:
    """Refuse a table whose cells would not fit in memory as text."""
    if count > MAX_CELLS:
        raise DataError(
            f"{origin}: the table is over the limit of {MAX_CELLS:,} cells. "
            "Split it into a folder of smaller files, or leave out unused columns."
        )
