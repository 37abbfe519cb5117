"""`drofolio data`: the aligned returns as CSV."""

import csv
import io
import math
import sys
from collections.abc import Mapping
from typing import Any

from backtest.cli.data_options import load_data


def print_data(options: Mapping[str, Any]) -> None:
    """Write date, assets and factors to stdout as UTF-8 CSV at full precision; notes go to stderr."""
    from datafeeds.text import escape_cell

    data = load_data(options, verbose=True)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["date", *map(escape_cell, [*data.returns.columns, *data.factors.columns])])
    for date, assets, factors in zip(
        data.returns.index, data.returns.to_numpy(), data.factors.to_numpy(), strict=True
    ):
        values = [*assets.tolist(), *factors.tolist()]
        writer.writerow([date.date(), *("" if math.isnan(value) else value for value in values)])
