"""The figures that a release records and today's code must give again, as named lists of plain values.

scripts/record_release.py imports this in a release's environment, so it imports nothing from `tests`.
"""

import pandas as pd

import backtest
import datafeeds
from strategies.shortfall import read_problem, solve

SETTINGS = (
    "window",
    "expanding",
    "rebalance_every",
    "delay",
    "cost_bps",
    "delisting_return",
    "seed",
    "seeds",
)
BASELINES = ["min-variance", "inverse-volatility", "buy-and-hold"]


class Warehouse:
    """A user's feed whose answers must all come from the cache."""

    name = "warehouse"
    cached = True

    def history(self, symbol):
        raise AssertionError(f"{symbol} was not taken from the cache.")


def _plain(value):
    if pd.isna(value):
        return None
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return value.item() if hasattr(value, "item") else value


def _values(values):
    return [_plain(value) for value in values]


def _columns(name, table):
    return {f"{name} / {column}": _values(table[column]) for column in table}


def data_figures(data):
    figures = {"dates": _values(data.returns.index), "frequency": [data.frequency]}
    figures |= _columns("asset", data.returns) | _columns("factor", data.factors)
    for name, series in {"risk-free": data.risk_free, "benchmark": data.benchmark}.items():
        figures[name] = [] if series is None else _values(series)
    return figures


def run_figures(result):
    """Everything that a run offers."""
    figures = {f"data / {name}": values for name, values in data_figures(result.data).items()}
    figures |= {f"settings / {name}": [getattr(result.settings, name)] for name in SETTINGS}
    figures |= {"labels": result.labels, "dates": _values(result.dates)}
    for name in ("returns", "gross_returns", "turnover", "decisions", "events"):
        figures |= _columns(name, getattr(result, name))
    figures |= _columns("summary", result.summary())
    for label in result.labels:
        figures |= _columns(f"weights / {label}", result.weights(label))
        figures |= _columns(f"seed_returns / {label}", result.seed_returns(label))
    for label, date in zip(result.decisions["strategy"], result.decisions["date"], strict=True):
        scenarios = result.scenarios(label, date)
        for part in ("values", "probabilities", "portfolio_returns", "residuals"):
            values = getattr(scenarios, part, None)
            if values is not None:
                figures[f"scenarios / {label} / {date:%Y-%m-%d} / {part}"] = _values(values.ravel())
    return figures


def decision_figures(result):
    """What a run must find again when it is solved afresh."""
    figures = {"labels": result.labels, "dates": _values(result.dates)}
    for label, decisions in result.decisions.groupby("strategy", sort=False):
        figures[f"status / {label}"] = _values(decisions["status"])
        figures[f"risk / {label}"] = _values(decisions["risk"])
        figures[f"last weights / {label}"] = _values(result.weights(label).iloc[-1])
        figures[f"cumulative return / {label}"] = _values((1 + result.returns[label]).cumprod() - 1)
    return figures


def default_figures(strategies=None):
    """The sample's first decisions, with every setting left alone."""
    data = datafeeds.sample().select(end="2018-12-31")
    return decision_figures(backtest.run(data, strategies, progress=False))


def problem_figures(path):
    solution = solve(read_problem(path))
    return {
        "status": [solution.status],
        "risk": [solution.risk],
        "objective": [solution.objective],
        "weights": _values(solution.weights),
    }


def cache_figures():
    """What each kind of entry in the folder DROFOLIO_CACHE_DIR holds."""
    figures = {}
    for name, source in {"own feed": Warehouse(), "yahoo": "yahoo", "alphavantage": "alphavantage"}.items():
        data = datafeeds.load(tickers=["AAA", "BBB"], source=source, factors="ff3", offline=True)
        figures |= {f"{name} / {part}": values for part, values in data_figures(data).items()}
    return figures
