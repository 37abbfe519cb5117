"""From weights to the amounts to buy and sell."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from backtest import checks
from backtest.arrays import Floats, Ints
from backtest.errors import InputError
from backtest.slips import UNHEARD_OF_LEVERAGE
from backtest.strategy import Decision

CASH = "(cash)"
_CENTS = 100
_MOST_CAPITAL = 10**13
"""Up to this, a float holds every cent."""


def trades(
    decision: Decision, *, capital: float, holdings: Mapping[str, float] | pd.Series | None = None
) -> pd.DataFrame:
    """Work out the amounts to buy and sell, to reach the portfolio that `weights` chose.

    Parameters
    ----------
    decision : Decision
        What `weights` returned. If it holds the portfolio, or failed, every trade is 0.
    capital : float
        All the wealth, cash included, in any currency: from 0.01 to 10 trillion.
    holdings : mapping of str to float, or Series, default=None
        The fractions of `capital` held now, by asset, as `weights` was given them. None is all cash.

    Returns
    -------
    DataFrame of shape (assets + 1, 3)
        `held`, `target` and `trade`, which is positive to buy, for each asset that is held or wanted, and
        last for "(cash)". Amounts are rounded to hundredths so that `held` and `target` each add up to
        `capital`, and `trade` to 0. Nothing is set aside for the costs of trading.

    Raises
    ------
    InputError
        If `capital` is out of range, the decision's weights are not by name, or the holdings name an asset
        that it does not know or are not fractions.
    """
    check_capital(capital)
    fractions = {} if holdings is None else dict(holdings.items())
    if not isinstance(decision, Decision) or not isinstance(decision.weights, pd.Series | Mapping | None):
        raise InputError("The trades need a decision with weights by name, as backtest.weights returns it.")
    wanted = fractions if decision.weights is None else dict(decision.weights.items())
    for name, weight in fractions.items():
        checks.choice("asset in the holdings:", str(name), list(map(str, wanted)))
        checks.number(
            f"As a fraction of capital, the holding of {name}",
            weight,
            -UNHEARD_OF_LEVERAGE,
            UNHEARD_OF_LEVERAGE,
        )
    total = round(capital * _CENTS)
    held = total * np.array([fractions.get(name, 0.0) for name in wanted], dtype=float)
    target = total * np.array(list(wanted.values()), dtype=float)
    held_cents = _rounded_to(held, round(held.sum()))
    # Rounding must not make a trade of what stays as it is.
    target_cents, moves = held_cents.copy(), target != held
    target_cents[moves] = _rounded_to(target[moves], round(target.sum()) - held_cents[~moves].sum())
    cents = pd.DataFrame({"held": held_cents, "target": target_cents}, pd.Index(list(wanted), dtype=object))
    cash = (total - cents.sum()).to_frame(CASH).T
    table = pd.concat([cents[cents.any(axis="columns")], cash]).rename_axis("asset")
    return table.assign(trade=table["target"] - table["held"]) / _CENTS


def check_capital(capital: float) -> None:
    """Refuse what is no amount of money to invest."""
    checks.number("capital", capital, 1 / _CENTS, _MOST_CAPITAL)


def _rounded_to(amounts: Floats, total: int) -> Ints:
    """Whole numbers near `amounts` that sum to `total`. Those nearest to a half give way, and never a 0."""
    rounded: Ints = np.rint(amounts).astype(np.int64)
    shortfall = total - int(rounded.sum())
    step = 1 if shortfall > 0 else -1
    order = np.argsort(step * (rounded - amounts), kind="stable")
    # The sign is kept, so that a cent too many never becomes a short position.
    can_move = (amounts != 0) & ((rounded + step) * amounts >= 0)
    rounded[order[can_move[order]][: abs(shortfall)]] += step
    return rounded
