"""A risk measure as linear pieces, in units where returns are about 1 in size and cash has risk 0."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats
from backtest.risk import CVaR, RiskMeasure

_REACH_PER_LOSS = 2.001
"""The risk lies among the losses, so loss - risk stays within twice their bound. The rest is a margin."""


class LossPieces(NamedTuple):
    """The risk is the least t[0] with E max_j (slopes_j * loss + offsets_j + shifts_j . t) <= 0.

    A shortfall risk has one threshold t. CVaR has two: itself and the value at risk.
    """

    slopes: Floats
    """(pieces,)"""
    offsets: Floats
    """(pieces,)"""
    shifts: Floats
    """(pieces, thresholds)"""
    used: tuple[int, ...]
    """The pieces that some portfolio can reach, and so the only ones that the solver is given."""
    cash: float
    """The risk of holding cash, in the problem's own units: risk = cash + size * thresholds[0]."""
    unit: float = 1.0
    """What the loss function's slopes were divided by."""


def pieces_of(loss: RiskMeasure, size: float, largest_loss: float) -> LossPieces:
    """Scale `loss` for returns of this `size`. No scaled loss exceeds `largest_loss` in either direction."""
    if isinstance(loss, CVaR):
        tail_slope = 1 / (1 - loss.confidence)
        return LossPieces(
            slopes=np.array([0.0, tail_slope]),
            offsets=np.zeros(2),
            shifts=np.array([[-1.0, 1.0], [-1.0, 1 - tail_slope]]),
            used=(0, 1),
            cash=0.0,
        )
    heights = [slope * loss.root + intercept - loss.level for slope, intercept in loss.pieces]
    reach = _REACH_PER_LOSS * largest_loss + 1
    used = highest_lines(loss.slopes, [height / size for height in heights], -reach, reach)
    steepest = max(loss.slopes[piece] for piece in used)
    slopes = np.array(loss.slopes) / steepest
    return LossPieces(
        slopes=slopes,
        offsets=np.array(heights) / (size * steepest),
        shifts=-slopes[:, None],
        used=used,
        cash=-loss.root,
        unit=steepest,
    )


def highest_lines(
    slopes: Sequence[float], offsets: Sequence[float], low: float, high: float
) -> tuple[int, ...]:
    """Which of the lines slope * z + offset are the highest somewhere between `low` and `high`."""
    lines = range(len(slopes))
    envelope = [max(lines, key=lambda line: (slopes[line] * low + offsets[line], slopes[line]))]
    while True:
        current = envelope[-1]
        # Where each steeper line overtakes the current one. Of those that tie, the steepest comes first.
        crossings = [
            ((offsets[current] - offsets[line]) / (slopes[line] - slopes[current]), -slopes[line], line)
            for line in lines
            if slopes[line] > slopes[current]
        ]
        if not crossings or min(crossings)[0] >= high:
            return tuple(sorted(envelope))
        envelope.append(min(crossings)[2])
