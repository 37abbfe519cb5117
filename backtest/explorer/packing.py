"""Numbers and records as the page carries them, and how much detail fits."""

import base64
import json
import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

PERIODS_A_BLOCK = 16
"""The page unpacks a block only when one of its periods is chosen."""
_SAMPLED_BLOCKS = 6
_LARGEST_EXACT = 2**53
"""JavaScript holds whole numbers exactly up to this."""


def packed(value: Any) -> str:
    """JSON, deflated, in base64. No character of it means anything to HTML, whatever the text inside."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode())).decode()


def decimals(values: ArrayLike) -> list[float | None]:
    """Numbers (count,) to nine digits, with None where one is not finite."""
    numbers = np.asarray(values, dtype=float).tolist()
    return [float(f"{number:.9g}") if math.isfinite(number) else None for number in numbers]


def steps(values: ArrayLike, places: int) -> Any:
    """Decimals as counts of the last digit shown, in a percentage with `places`. None where not finite."""
    counts = np.rint(np.asarray(values, dtype=float) * 10 ** (places + 2))
    if (np.abs(counts) < _LARGEST_EXACT).all():
        return counts.astype(np.int64).tolist()
    return np.where(np.isfinite(counts), counts.astype(object), np.array(None)).tolist()


@dataclass(frozen=True)
class Part:
    """Records by period, which can be made in less and less detail."""

    record: Callable[[int, Any], Any]
    """From a period and a level of detail."""
    levels: Sequence[Any]
    """From the fullest to the leanest."""


@dataclass(frozen=True)
class Fitted:
    """A part as it goes into the page."""

    level: Any
    blocks: list[str]


def fit(parts: Sequence[Part], periods: int, room: int) -> list[Fitted]:
    """Pack the parts into `room` bytes, by making the largest leaner for as long as that is needed.

    If even the leanest levels do not fit, they are returned all the same.
    """
    starts = range(0, periods, PERIODS_A_BLOCK)
    sample = starts[:: math.ceil(len(starts) / _SAMPLED_BLOCKS)]
    cache: dict[tuple[int, int, int], str] = {}
    cuts = [0] * len(parts)

    def blocks(place: int, wanted: range) -> list[str]:
        part, cut = parts[place], cuts[place]
        for start in wanted:
            if (place, cut, start) not in cache:
                span = range(start, min(start + PERIODS_A_BLOCK, periods))
                cache[place, cut, start] = packed([part.record(period, part.levels[cut]) for period in span])
        return [cache[place, cut, start] for start in wanted]

    # A sample passes quickly over the levels that are far too large. The whole then settles it.
    for measured in (sample, starts):
        while True:
            scale = len(starts) / len(measured)
            sizes = [scale * sum(map(len, blocks(place, measured))) for place in range(len(parts))]
            reducible = [place for place, part in enumerate(parts) if cuts[place] + 1 < len(part.levels)]
            if sum(sizes) <= room or not reducible:
                break
            cuts[max(reducible, key=sizes.__getitem__)] += 1
    return [Fitted(part.levels[cuts[place]], blocks(place, starts)) for place, part in enumerate(parts)]
