"""The portfolio to hold now."""

import datetime
import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest import checks
from backtest.arrays import Bools
from backtest.eligibility import Universe
from backtest.engine.deciding import Decider, Task
from backtest.engine.plan import Planner, check_setup
from backtest.engine.result import Result
from backtest.engine.run import run_plan
from backtest.engine.tuning import choice_columns
from backtest.errors import InputError, NoDecisionError, RunWarning
from backtest.execution.resources import Resources
from backtest.loading.plugins import LoadedStrategy, StrategyLike, load_strategy
from backtest.record.calibration import fewest_ratios
from backtest.record.forecast import next_forecast, too_little_history, why_no_forecast, why_no_measure
from backtest.record.market import around_frozen
from backtest.settings import Settings
from backtest.slips import UNHEARD_OF_LEVERAGE
from backtest.statistics.standings import Standing, Standings
from backtest.strategy import Decision
from datafeeds import MarketData
from datafeeds.text import listing

HOLDINGS_ROUNDING = 1e-3
"""Holdings are typed with few digits, so their sum may miss 1 by this much."""

_STALE_AFTER_DAYS = {"daily": 5, "weekly": 10, "monthly": 35}
"""One period, and a few days' grace."""


def weights(
    data: MarketData,
    strategy: StrategyLike = "factor-dro",
    *,
    holdings: Mapping[str, float] | pd.Series | None = None,
    window: int = 250,
    expanding: bool = False,
    seed: int = 0,
    cost_bps: float | Mapping[str, float] = 0.0,
    forecast: bool = False,
    jobs: int | None = None,
    progress: bool = True,
) -> Decision:
    """Choose the portfolio for the period after the data ends.

    Parameters
    ----------
    data : MarketData
        Returns and factors, with at least `window` rows.
    strategy : Strategy, callable or str, default="factor-dro"
        Anything that `run` takes as one strategy. A `Tuned` one takes a backtest of each of its candidates.
    holdings : mapping of str to float, or Series, default=None
        The fractions of wealth held now, by asset, for a strategy that reads its previous weights. The rest
        is cash, and they sum to at most 1 unless the strategy sets `holds_cash`. A holding with no price in
        the last row cannot be traded, so it stays. None is all cash.
    window : int, default=250
        How many of the last periods the decision sees.
    expanding : bool, default=False
        Let the window grow past that length, back to the earliest date that all eligible assets share.
    seed : int, default=0
        The seed, for a strategy that draws random numbers.
    cost_bps : float or mapping of str to float, default=0.0
        The cost of trading, as in `run`. Only a strategy that is tuned by Sharpe ratio reads it.
    forecast : bool, default=False
        Also give the calibrated forecast. That takes a backtest of the strategy over all the data.
    jobs : int, default=None
        Worker processes for that backtest, as in `run`.
    progress : bool, default=True
        Show its progress on stderr.

    Returns
    -------
    Decision
        Its `weights` are a Series over all the data's assets, or None if the strategy held or failed. A
        failure is not raised: read `status`. Its `forecast` is None unless it was asked for and exists.
        `trades` turns it into amounts to buy and sell.

    Raises
    ------
    InputError
        If an argument cannot be used, the data is too short, or the strategy refuses it.
    StrategyError
        If the strategy raises an exception or returns unusable weights.

    Warns
    -----
    RunWarning
        If the data is stale: it ends more than 5, 10 or 35 days ago, for daily, weekly or monthly data. Also
        for a parameter that was probably given in another unit, and if the strategy cannot be wholly copied.
        And with the reason, if a forecast was asked for and there is none.
    """
    loaded = load_strategy(strategy, may_be_tuned=True)
    settings = Settings(window=window, expanding=expanding, seed=seed, cost_bps=cost_bps)
    resources = Resources(jobs, progress=progress)
    decision, uncopied, _, past = decide_now(data, loaded, settings, holdings, resources)
    if forecast:
        calibrated, obstacle = forecast_next(data, loaded, settings, decision.risk, resources, past)
        decision = replace(decision, forecast=calibrated)
        if obstacle:
            warnings.warn(f"{loaded.info.label} has no forecast: {obstacle}.", RunWarning, stacklevel=2)
    for text in uncopied:
        warnings.warn(f"{loaded.info.label}: {text}", RunWarning, stacklevel=2)
    for text in loaded.unit_warnings:
        warnings.warn(text, RunWarning, stacklevel=2)
    if message := staleness(data):
        warnings.warn(message, RunWarning, stacklevel=2)
    return decision


class Latest(NamedTuple):
    """The decision for the period after the data ends."""

    decision: Decision
    uncopied: tuple[str, ...]
    """Those of its warnings that are about copying the strategy."""
    decider: LoadedStrategy
    """The strategy itself, or the candidate that it chose."""
    past: Result | None = None
    """The strategy's backtest, if the decision took one."""


def decide_now(
    data: MarketData,
    loaded: LoadedStrategy,
    settings: Settings,
    holdings: Mapping[str, float] | pd.Series | None,
    resources: Resources,
    *,
    may_owe: bool = False,
) -> Latest:
    """`decide_next` for any strategy. A tuned one decides as the candidate with the best record does."""
    offers = [
        Latest(*decide_next(data, decider, settings, holdings, may_owe=may_owe), decider)
        for decider in loaded.deciders
    ]
    tuning, row = loaded.info.tuning, len(data.returns)
    if tuning is None:
        return offers[0]
    answered = np.flatnonzero([offer.decision.status != "failed" for offer in offers])
    standing, past = Standing(int(answered[0]) if len(answered) else 0, math.nan), None
    if len(answered) and row > settings.window:
        settings = replace(settings, delay=0, seeds=1)
        plan = Planner(data).plan([loaded], settings, defaults=False, stored=False, detailed=False)
        with suppress(NoDecisionError):  # then no candidate has a record
            past = run_plan(plan, resources, None, force=False)
            standing = Standings(past.candidates(loaded.info.label), tuning).best(row, answered)
    decision, uncopied, decider, _ = offers[standing.place]
    decision = replace(decision, diagnostics={**decision.diagnostics, **choice_columns(tuning, standing)})
    return Latest(decision, uncopied, decider, past)


def decide_next(
    data: MarketData,
    loaded: LoadedStrategy,
    settings: Settings,
    holdings: Mapping[str, float] | pd.Series | None,
    *,
    may_owe: bool = False,
) -> tuple[Decision, tuple[str, ...]]:
    """What `weights` returns for a loaded strategy, and those of its warnings that are about copying it.

    With `may_owe`, the holdings may sum to over 1 though the strategy never borrows.
    """
    row, assets = len(data.returns), list(data.returns.columns)
    if row < settings.window:
        raise InputError(
            f"Too few rows: the window needs {settings.window} and the data has {row}. Give more data, or a "
            "smaller --window."
        )
    check_setup(loaded, data, settings.window)
    held = np.zeros(len(assets))
    if holdings is not None:
        for name, weight in holdings.items():
            checks.choice("asset in the holdings:", name, assets)
            checks.number(f"The holding of {name}", weight)
        held = np.array([holdings.get(name, 0.0) for name in assets], dtype=float)
        most = UNHEARD_OF_LEVERAGE if loaded.info.holds_cash or may_owe else 1
        if held.sum() > most + HOLDINGS_ROUNDING:
            raise InputError(f"The holdings sum to {held.sum():g}. Give them as fractions of wealth.")
    task = Task(key="", label=loaded.title, strategy=loaded.strategy, settings=replace(settings, delay=0))
    batch = Decider(data, task).run([row], {row: held})
    outcome = batch.outcomes[row]
    unpriced = data.returns.iloc[-1].isna().to_numpy()
    stuck = unpriced & (held != 0)
    chosen = None
    if outcome.weights is not None:
        chosen = pd.Series(around_frozen(outcome.weights, held, stuck), assets, name="weight")
    decision = Decision(
        weights=chosen,
        status=outcome.status,
        risk=outcome.risk,
        reason=outcome.reason,
        diagnostics=outcome.diagnostics,
        scenarios=outcome.scenarios,
        warnings=outcome.warnings + batch.warnings + _gap_warnings(data, settings.window, stuck),
    )
    return decision, batch.warnings


def forecast_next(
    data: MarketData,
    loaded: LoadedStrategy,
    settings: Settings,
    risk: float | None,
    resources: Resources,
    past: Result | None = None,
) -> tuple[float | None, str]:
    """The forecast of a decision that states `risk` after the data's end, or None and the reason."""
    measure = loaded.info.risk_measure
    if measure is None and loaded.info.tuning and risk is not None:
        return None, why_no_measure(loaded.info)
    obstacle = why_no_forecast(measure, risk)
    if obstacle or measure is None or risk is None:
        return None, obstacle
    settings = replace(settings, delay=0, cost_bps=0.0, seeds=1)
    if len(data.returns) < settings.first_row + fewest_ratios(measure):
        return None, too_little_history(measure)
    if past is None:
        plan = Planner(data).plan([loaded], settings, defaults=False, stored=False, detailed=False)
        try:
            past = run_plan(plan, resources, None, force=False)
        except NoDecisionError:
            return None, too_little_history(measure)
    if (past.events["event"] == "ruin").any():
        return None, "the strategy lost everything in its backtest"
    calibrated = next_forecast(past.risk_history(loaded.info.label), risk, measure)
    return (None, too_little_history(measure)) if math.isnan(calibrated) else (calibrated, "")


def _gap_warnings(data: MarketData, window: int, stuck: Bools) -> tuple[str, ...]:
    """Name the assets that cannot be traded now: the `stuck` holdings (assets,), and those priced lately."""
    periods = len(data.returns)
    _, in_gap = Universe(data).at(periods - window, periods)
    priced_lately = data.returns.tail(window).notna().any().to_numpy()
    names = data.returns.columns[stuck | (in_gap & priced_lately)]
    if names.empty:
        return ()
    return (
        f"these have no price on the last date, so any holding in them stays as it is: {listing(names)}.",
    )


def staleness(data: MarketData) -> str | None:
    """A warning if a later period than the data's last has ended."""
    last = data.returns.index[-1].date()
    age = (datetime.date.today() - last).days
    if age <= _STALE_AFTER_DAYS[data.frequency]:
        return None
    return f"The data is stale: it ends on {last}, {age:,} days ago. The weights are as old."
