"""What the page needs at once: the lines of the charts, and the periods that the shortcuts go to."""

import shlex
from typing import Any

import numpy as np

from backtest.arrays import Bools, Floats
from backtest.explorer.packing import PERIODS_A_BLOCK, decimals
from backtest.explorer.timeline import Timeline, decider, risk_of_cash
from backtest.record.colours import OTHERS_COLOUR, asset_colours, strategy_style
from backtest.record.run_record import RunRecord
from backtest.record.wording import marked, period_name, printable
from backtest.statistics.metrics import drawdowns, net_returns, wealth

_BOUND_DUST = 1e-8
"""A loss no further than this above its bound is level with it, but for a solver's rounding."""
_LINEAR_RANGE = 10
"""Past this ratio of highest to lowest wealth, a linear scale flattens the early years."""
_FEW_ASSETS = 50


def weight_places(result: RunRecord) -> int:
    """The decimal places of a weight in percent. Among many assets, most trades are below 0.01%."""
    return 2 if result.data.returns.shape[1] <= _FEW_ASSETS else 3


def overview(result: RunRecord, timelines: list[Timeline]) -> dict[str, Any]:
    """`lines` are the strategies, then any benchmark. Their wealth and drawdown begin at `start`."""
    returns = net_returns(result)
    start, *dates = np.datetime_as_string(result.boundaries.to_numpy(), unit="D").tolist()
    colours = asset_colours(result).colours
    lines = [_line(result, label, returns[label].to_numpy()) for label in returns.columns]
    for line, label, timeline in zip(lines, result.labels, timelines, strict=False):
        line |= _strategy(result, label, timeline, returns[label].to_numpy())
    wealths = wealth(returns.to_numpy())
    positive = wealths[wealths > 0]
    return {
        "period": period_name(result),
        "periodsAYear": result.data.periods_per_year,
        "periodsABlock": PERIODS_A_BLOCK,
        "weightPlaces": weight_places(result),
        "start": start,
        "dates": dates,
        "assets": [
            {"name": printable(name), "colour": colours.get(name, OTHERS_COLOUR)}
            for name in result.data.returns.columns
        ],
        "lines": lines,
        "strategyCount": len(timelines),
        "logScale": bool(positive.max() > _LINEAR_RANGE * positive.min()),
        "isSaved": result.folder is not None,
    }


def _line(result: RunRecord, label: str, returns: Floats) -> dict[str, Any]:
    style = strategy_style(result, label)
    return {
        "label": label,
        "name": marked(result, label),
        "colour": style.colour,
        "dashes": style.dashes,
        "returns": decimals(returns),
        "wealth": decimals(wealth(returns)),
        "drawdown": decimals(0.0 - drawdowns(returns)),
    }


def _strategy(result: RunRecord, label: str, timeline: Timeline, returns: Floats) -> dict[str, Any]:
    outcomes, info = timeline.outcomes, timeline.info
    alive = returns if timeline.ruin is None else returns[: timeline.ruin + 1]
    turnover = result.turnover[label].to_numpy()
    falls = drawdowns(returns)[1:]
    passed = _periods(timeline.loss > timeline.bound + _BOUND_DUST)
    troubles = [period for period, outcome in outcomes.items() if outcome.status in ("failed", "bound")]
    deciders = [decider(info, outcome) for outcome in outcomes.values()]
    first_purchase = next(iter(_periods(turnover > 0)), 0)
    later_trades = np.where(np.arange(len(turnover)) > first_purchase, turnover, 0.0)
    return {
        "looksAhead": info.look_ahead,
        "relative": _how_often([setting.risk_is_relative for setting in deciders]),
        "aboveCash": any(risk_of_cash(setting) for setting in deciders),
        "hasWorstCase": any(outcome.scenarios is not None for outcome in outcomes.values()),
        "seed": result.tracks[label][0].seed if len(result.tracks[label]) > 1 else None,
        "loss": decimals(timeline.loss),
        "bound": decimals(timeline.bound),
        "forecast": decimals(timeline.forecast),
        "turnover": decimals(turnover),
        "cost": decimals(result.costs[label]),
        "inForce": timeline.in_force.tolist(),
        "events": {
            period: [[kind, printable(asset)] for kind, asset in events]
            for period, events in timeline.events.items()
        },
        "ruin": timeline.ruin,
        "periodsUnderBound": int(np.isfinite(timeline.bound - timeline.loss).sum()),
        "worstFirst": np.argsort(alive, kind="stable").tolist(),
        "deepestDrawdown": int(falls.argmax()) if falls.any() else None,
        "largestTrade": int(later_trades.argmax()) if later_trades.any() else None,
        "passed": passed,
        "troubles": sorted({*troubles, *timeline.events}),
        "command": _explain_command(result, label),
    }


def _periods(marks: Bools) -> list[int]:
    periods: list[int] = np.flatnonzero(marks).tolist()
    return periods


def _how_often(marks: list[bool]) -> str:
    if all(marks):
        return "always"
    return "sometimes" if any(marks) else "never"


def _explain_command(result: RunRecord, label: str) -> list[str]:
    """What goes before and after the date, quoted for a POSIX shell."""
    folder = "DIR" if result.folder is None else str(result.folder)
    if folder.startswith("-"):
        folder = f"./{folder}"
    return [shlex.join(["drofolio", "explain", folder, "--date"]), shlex.join(["--strategy", label])]
