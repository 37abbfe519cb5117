"""The ledger and the windows of rules 1, for the stored runs that were made under them. Never change these.

Every missing return is an end, and bars its asset for a whole window. Cash earns nothing.
"""

from collections.abc import Mapping

import numpy as np

from backtest.arrays import Floats
from backtest.eligibility import day_numbers
from backtest.record.ledger import Event, Ledger, events_of
from backtest.record.track import Track
from backtest.settings import Settings
from backtest.window import Window
from datafeeds import MarketData

_CASH_DUST = 1e-9


def keep_ledger(returns: Floats, targets: Mapping[int, Floats], settings: Settings) -> Ledger:
    """Trade to `targets[row]` (assets,) at the start of each row of `returns` (periods, assets) with one."""
    shape = (len(returns) - settings.first_row, returns.shape[1])
    weights, gross, trades = np.zeros(shape), np.zeros(shape[0]), np.zeros(shape)
    missing = np.isnan(returns)
    events: list[Event] = []
    held: Floats = np.zeros(returns.shape[1])
    for step, row in enumerate(range(settings.first_row, len(returns))):
        if row in targets:
            events += events_of("not tradable", row, missing[row - 1], targets[row])
        target = np.where(missing[row - 1], 0.0, targets.get(row, held))
        events += events_of("no return", row, missing[row], target)
        weights[step], trades[step] = target, np.abs(target - held)
        held, gross[step] = _drift(target, returns[row], settings)
        if gross[step] == -1:
            events.append(Event(row, "ruin", None, 1.0))
            break
    return Ledger(weights, gross, trades, tuple(events), settings.first_row)


def window(data: MarketData, settings: Settings, row: int, targets: Mapping[int, Floats]) -> Window:
    """What the decision for `row` saw, after the earlier `targets`."""
    returns = data.returns.to_numpy()
    missing, stop = np.isnan(returns), row - settings.delay
    start = stop - settings.window
    eligible = ~missing[start:stop].any(axis=0)
    if settings.expanding:
        start = 1 + int(np.flatnonzero(missing[:start, eligible].any(axis=1)).max(initial=-1))
    last_trade = max(targets, default=stop)
    held = targets.get(last_trade, np.zeros(len(eligible)))
    for seen in range(last_trade, stop):
        held, _ = _drift(np.where(missing[seen - 1], 0.0, held), returns[seen], settings)
    return Window(
        return_values=returns[start:stop, eligible].copy(),
        factor_values=data.factors.to_numpy(dtype=float)[start:stop].copy(),
        days=day_numbers(data)[start:stop].copy(),
        assets=tuple(data.returns.columns[eligible]),
        factor_names=tuple(data.factors.columns),
        periods_per_year=data.periods_per_year,
        seed=settings.seed,
        _previous=held[eligible],
    )


def faults(data: MarketData, track: Track, ledger: Ledger, cost_bps: float | Floats) -> list[str]:
    """What later rules would correct in one strategy's figures."""
    dates, returns = data.returns.index[ledger.first_row :], data.returns
    faults = []
    ruin = ledger.ended_by_costs(cost_bps).ruin
    if ruin is not None and ruin != ledger.ruin:
        faults.append(f"its returns go on after costs took everything on {dates[ruin]:%Y-%m-%d}")
    if any(
        standing != row and track.outcomes[standing].risk is not None
        for row, standing in track.in_force.items()
    ):
        faults.append("its risk forecasts are not tested in the periods that it only held")
    if returns.count().sum() < returns.ffill(limit_area="inside").count().sum():
        faults.append("halts and holidays count as delistings, and the moves across them are left out")
    held_cash = np.abs(1 - ledger.weights[: ledger.ruin].sum(axis=1)) > _CASH_DUST
    if data.risk_free is not None and data.risk_free.any() and held_cash.any():
        faults.append("its cash earns nothing")
    return faults


def _drift(weights: Floats, returns: Floats, settings: Settings) -> tuple[Floats, float]:
    earned = np.where(np.isnan(returns), settings.delisting_return, returns)
    gross = float((weights * earned).sum())
    if gross <= -1:
        return np.zeros_like(weights), -1.0
    return weights * (1 + earned) / (1 + gross), gross
