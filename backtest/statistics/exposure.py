"""How much a strategy held on each side, and what holding and trading it cost."""

import math

import numpy as np

from backtest import by_asset
from backtest.arrays import Floats
from backtest.record.market import BASIS_POINT
from backtest.record.origin import Origin

LEAST_HOLDING = 0.5 * BASIS_POINT
"""A smaller weight shows as 0.00%, and is not counted as a holding: solvers leave such traces."""

EXPOSURES = ("long", "short", "gross", "net", "cash", "max_gross", "max_weight", "holdings")
COSTS = ("turnover", "trading_bps", "financing_bps", "borrow_bps", "total_bps")


def exposure(weights: Floats) -> dict[str, float]:
    """The `EXPOSURES` of `weights` (periods, assets): means over the periods, but for the two maxima."""
    if not len(weights):
        return dict.fromkeys(EXPOSURES, math.nan)
    sizes = np.abs(weights)
    gross, net = sizes.sum(axis=1), weights.sum(axis=1)
    return {
        "long": float((gross + net).mean() / 2),
        "short": float((gross - net).mean() / 2),
        "gross": float(gross.mean()),
        "net": float(net.mean()),
        "cash": float(1 - net.mean()),
        "max_gross": float(gross.max()),
        "max_weight": float(sizes.max()),
        "holdings": float(np.count_nonzero(sizes >= LEAST_HOLDING) / len(weights)),
    }


def yearly_costs(origin: Origin, years: float) -> dict[str, float]:
    """The `COSTS` a year of a strategy that was solvent for so many `years` of the periods shown."""
    if not years:
        return dict.fromkeys(COSTS, math.nan)
    settings, data = origin.settings, origin.data
    weights = origin.ledger.weights[origin.steps]
    borrowed_cash = np.maximum(weights.sum(axis=1) - 1, 0.0).sum()
    shorts = np.maximum(-weights, 0.0).sum(axis=0)
    borrow_bps = by_asset.in_column_order(settings.borrow_bps, list(data.returns.columns))
    paid = {
        "turnover": origin.ledger.turnover[origin.steps].sum(),
        "trading_bps": origin.cost_shares.sum() / BASIS_POINT,
        "financing_bps": borrowed_cash * settings.financing_bps / data.periods_per_year,
        "borrow_bps": (shorts * borrow_bps).sum() / data.periods_per_year,
    }
    paid["total_bps"] = paid["trading_bps"] + paid["financing_bps"] + paid["borrow_bps"]
    return {name: float(amount / years) for name, amount in paid.items()}
