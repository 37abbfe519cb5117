"""The risk of a sample as it grows, one value at a time, for the measures that scale with the loss."""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats
from backtest.risk import CVaR, RiskMeasure, Shortfall

FEWEST_RATIOS = 52
"""With fewer ratios of loss to stated risk, their own risk is mostly noise."""

_COUNT_DIGITS = 9
"""Counts are rounded to this, so that 5% of 100 values is 5 and not slightly more."""


class RunningRisk(NamedTuple):
    """Entry n of each array (values + 1,) is for the first n values, and NaN while they are too few."""

    risk: Floats
    value_at_risk: Floats
    """The quantile at which a CVaR's tail starts. NaN for other measures."""


def scales_with_loss(measure: RiskMeasure) -> bool:
    """Whether it is positively homogeneous: twice the loss has twice the risk."""
    if isinstance(measure, CVaR):
        return True
    # The loss function less its level must be two rays from the origin, with no other piece above them.
    rays = {(min(measure.slopes), measure.level), (max(measure.slopes), measure.level)}
    return rays <= set(measure.pieces) and max(measure.intercepts) == measure.level


def expectile_level(measure: Shortfall) -> float:
    """The level of the expectile that equals a shortfall risk which scales with the loss."""
    return max(measure.slopes) / (max(measure.slopes) + min(measure.slopes))


def fewest_ratios(measure: RiskMeasure) -> int:
    """How many ratios a forecast needs. A CVaR's tail must also hold a whole one."""
    if isinstance(measure, CVaR):
        return max(FEWEST_RATIOS, math.ceil(round(1 / (1 - measure.confidence), _COUNT_DIGITS)))
    return FEWEST_RATIOS


def running_risk(values: Floats, measure: RiskMeasure) -> RunningRisk:
    """`measure.of(values[:n])` for every n, without measuring each sample afresh. It must scale with loss."""
    risk, value_at_risk = np.full((2, len(values) + 1), math.nan)
    if isinstance(measure, CVaR):
        pairs = list(_running_cvar(values.tolist(), 1 - measure.confidence))
        risk[1:], value_at_risk[1:] = np.reshape(pairs, (-1, 2)).T
    else:
        risk[1:] = list(_running_expectile(values.tolist(), expectile_level(measure)))
    risk[: fewest_ratios(measure)] = value_at_risk[: fewest_ratios(measure)] = math.nan
    return RunningRisk(risk, value_at_risk)


class _SplitSample:
    """A sample in an upper and a lower part. Each is a heap, so a value crosses the split cheaply."""

    def __init__(self) -> None:
        self._upper: list[float] = []
        self._negated_lower: list[float] = []
        self.upper_sum = self.lower_sum = 0.0

    @property
    def upper_count(self) -> int:
        return len(self._upper)

    @property
    def lower_count(self) -> int:
        return len(self._negated_lower)

    @property
    def least_upper(self) -> float:
        return self._upper[0] if self._upper else math.inf

    @property
    def greatest_lower(self) -> float:
        return -self._negated_lower[0] if self._negated_lower else -math.inf

    def add(self, value: float) -> None:
        if value > self.greatest_lower:
            self._add_upper(value)
        else:
            self._add_lower(value)

    def raise_split(self) -> None:
        value = heapq.heappop(self._upper)
        self.upper_sum -= value
        self._add_lower(value)

    def lower_split(self) -> None:
        value = -heapq.heappop(self._negated_lower)
        self.lower_sum -= value
        self._add_upper(value)

    def weighted_mean(self, upper_weight: float) -> float:
        """The mean, with `upper_weight` on each upper value and 1 less that on each lower one."""
        lower_weight = 1 - upper_weight
        total = upper_weight * self.upper_sum + lower_weight * self.lower_sum
        return total / (upper_weight * self.upper_count + lower_weight * self.lower_count)

    def _add_upper(self, value: float) -> None:
        heapq.heappush(self._upper, value)
        self.upper_sum += value

    def _add_lower(self, value: float) -> None:
        heapq.heappush(self._negated_lower, -value)
        self.lower_sum += value


def _running_expectile(values: list[float], level: float) -> Iterator[float]:
    """An expectile is the weighted mean of a sample that is split at that very mean."""
    sample = _SplitSample()
    for value in values:
        sample.add(value)
        while sample.least_upper < sample.weighted_mean(level):
            sample.raise_split()
        while sample.greatest_lower > sample.weighted_mean(level):
            sample.lower_split()
        yield sample.weighted_mean(level)


def _running_cvar(values: list[float], tail: float) -> Iterator[tuple[float, float]]:
    """CVaR and value at risk. The upper part holds the values that lie wholly in the tail."""
    sample = _SplitSample()
    for count, value in enumerate(values, start=1):
        sample.add(value)
        in_tail = count * tail
        whole = min(math.floor(round(in_tail, _COUNT_DIGITS)), count - 1)
        while sample.upper_count > whole:
            sample.raise_split()
        while sample.upper_count < whole:
            sample.lower_split()
        boundary = sample.greatest_lower
        yield (sample.upper_sum + (in_tail - whole) * boundary) / in_tail, boundary
