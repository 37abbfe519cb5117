"""Any strategy as a bt Algo."""

import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from backtest import checks
from backtest.errors import InputError, RunWarning
from backtest.loading.plugins import StrategyLike
from datafeeds.signals import by_name
from strategies.adapters import extras
from strategies.adapters.hosting import HostedStrategy

extras.require("bt")

import bt  # noqa: E402

__all__ = ["WeighByStrategy"]


class WeighByStrategy(bt.Algo):  # type: ignore[misc]
    """Set `temp["weights"]` from the last `window` returns, up to and including the current date.

    It chooses among `temp["selected"]` where an earlier Algo set that. It stops the stack, so that nothing is
    traded, until there is a full window and when the strategy holds or fails. Each `Decision` is kept in
    `perm["decisions"]`, by the date of its trade.

    Parameters
    ----------
    strategy : Strategy, callable or str
        An object with `decide(window)`, a function of the window, or a name such as "saa:loss=cvar:0.95". It
        may not look ahead.
    window : int, default=250
        The number of returns that a decision sees, at least 2. There is one for each row of bt's prices.
    factors : DataFrame of shape (periods, factors) or str, default=None
        Decimal returns on the dates of the prices, or their key in `additional_data`. Rows after the current
        date never reach the strategy.
    signals : mapping of str to DataFrame or str, default=None
        Numbers by date and asset, each a table or its key in `additional_data`.
    risk_free, benchmark : Series of shape (periods,) or str, default=None
        Decimal returns for the strategy to read, given as `factors` are. bt's own cash earns nothing.
    seed : int, default=0
        What the strategy sees as the run's seed.

    Raises
    ------
    InputError
        If the strategy is unknown or looks ahead, or `window` or `seed` is out of range.
    """

    def __init__(
        self,
        strategy: StrategyLike,
        *,
        window: int = 250,
        factors: pd.DataFrame | str | None = None,
        signals: Mapping[str, pd.DataFrame | str] | None = None,
        risk_free: pd.Series | str | None = None,
        benchmark: pd.Series | str | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__()
        checks.whole_number("window", window, 2)
        self._hosted = HostedStrategy(strategy, seed)
        self._window, self._signals = window, by_name(signals)
        self._tables = {"factors": factors, "risk_free": risk_free, "benchmark": benchmark}
        self._setup_checked = False

    def __call__(self, target: Any) -> bool:
        """Decide at bt's current date.

        Parameters
        ----------
        target : bt.Strategy
            The node whose stack is running.

        Returns
        -------
        bool
            Whether `temp["weights"]` was set, so that the stack goes on.

        Raises
        ------
        InputError
            If the prices never fill a window, or the factors that the strategy needs are missing.

        Warns
        -----
        RunWarning
            If the decision failed, or carries a warning.
        """
        # bt puts an empty row before the first price.
        prices = target.universe.iloc[1:].tail(self._window + 1)
        if len(prices) <= self._window:
            rows = len(target.data.index) - 1
            if rows <= self._window:
                raise InputError(
                    f"Too few rows: a window of {self._window} returns needs {self._window + 1} prices, and "
                    f"there are {rows}. Give more data, or a smaller window."
                )
            return False
        returns = (prices / prices.ffill().shift()).iloc[1:] - 1
        tables = {name: _table(target, given) for name, given in self._tables.items()}
        signals = {name: _table(target, given) for name, given in self._signals.items()}
        data = self._hosted.market(returns, signals=signals, **tables)
        if not self._setup_checked:
            self._hosted.check_setup(data)
            self._setup_checked = True
        if "selected" in target.temp:
            if not len(target.temp["selected"]):
                target.temp["weights"] = {}  # as bt's own Algos answer an empty selection
                return True
            selected = {str(name) for name in target.temp["selected"]}
            data = data.select([name for name in data.returns.columns if name in selected])

        held = pd.Series({str(name): child.weight for name, child in target.children.items()}, dtype=float)
        decision = self._hosted.decide(data, held)
        target.perm.setdefault("decisions", {})[target.now] = decision
        if decision.status == "failed":
            message = (
                f"{self._hosted.label} failed on {target.now.date()}, so nothing is traded: {decision.reason}"
            )
            warnings.warn(message, RunWarning, stacklevel=1)
        if not isinstance(decision.weights, pd.Series):
            return False
        columns = {str(name): name for name in prices.columns}
        target.temp["weights"] = {
            columns[str(name)]: weight for name, weight in decision.weights.items() if weight
        }
        return True


def _table(target: Any, given: object) -> object:
    """What was given, or the table of `additional_data` that it names."""
    if not isinstance(given, str):
        return given
    try:
        return target.get_data(given)
    except KeyError:
        raise InputError(
            f"The backtest has no data named {given!r}. Pass "
            f"additional_data={{{given!r}: FRAME}} to bt.Backtest."
        ) from None
