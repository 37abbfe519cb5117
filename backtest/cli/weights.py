"""`drofolio weights`: the portfolio to hold now."""

import json
import math
import sys
from dataclasses import replace
from typing import Any

import pandas as pd

from backtest.cli.data_options import load_data
from backtest.cli.holdings import holdings_file, read_account
from backtest.cli.messages import warn
from backtest.cli.request import Request
from backtest.engine.latest import HOLDINGS_ROUNDING, Latest, decide_now, forecast_next, staleness
from backtest.engine.result import Result
from backtest.engine.trades import CASH, check_capital, trades
from backtest.engine.windows import WindowCutter
from backtest.errors import InputError, RunError
from backtest.execution.resources import Resources
from backtest.loading.copying import fresh_copy
from backtest.loading.plugins import LoadedStrategy, load_strategies, unit_warnings
from backtest.loading.reach import constraint_warnings
from backtest.record.forecast import why_no_forecast
from backtest.record.track import SCORE_COLUMN, SETTING_COLUMN
from backtest.record.wording import aligned, measure_name, number, printable
from backtest.settings import Settings
from backtest.strategy import Decision
from datafeeds import MarketData
from datafeeds.text import listing


def print_weights(request: Request, *, as_json: bool, forecast: bool) -> None:
    """Decide once with each strategy, from the end of the data."""
    loaded_strategies = load_strategies(request.options.get("strategy", "factor-dro"), request.model)
    options, resources = request.options, request.resources
    if "capital" in options:
        check_capital(options["capital"])
    path = holdings_file(options)
    settings = replace(request.settings, delay=0)
    data = load_data(options, shared=("--decimal", "--encoding") if path else ())
    holdings, capital, in_money = read_account(path, options, list(data.returns.columns))
    answers = [
        decide_now(data, loaded, settings, holdings, resources, may_owe=in_money)
        for loaded in loaded_strategies
    ]
    records = [_record(answer, data, settings, holdings) for answer in answers]
    if capital is not None:
        for answer, record in zip(answers, records, strict=True):
            record["trades"] = _trades(answer.decision, capital, holdings)
    warn([*request.warnings, *unit_warnings(loaded_strategies)])
    only_for_strategies = holdings is not None and capital is None
    warn(
        _idle_options(
            request, loaded_strategies, only_for_strategies, bool(data.returns.iloc[-1].isna().any())
        )
    )
    stale, last = staleness(data), f"{data.returns.index[-1]:%Y-%m-%d}"
    warn([*request.unused_option_warnings(loaded_strategies), *constraint_warnings(loaded_strategies)])
    if stale:
        warn([stale])
    for loaded, answer, record in zip(loaded_strategies, answers, records, strict=True):
        calibrated, note = None, "it was not asked for"
        if forecast:
            calibrated, note = _forecast(loaded, data, settings, record["risk"], resources, answer.past)
        record |= {"forecast": calibrated, "forecast_note": note}
    if as_json:
        account = {} if capital is None else {"capital": round(capital, 2)}
        print(
            json.dumps({"last_date": last, "stale": bool(stale), **account, "strategies": records}, indent=2)
        )
    else:
        print(f"The data's last date is {last}. Weights and risks are for the next {data.frequency} period.")
        print(*map(_text, records), sep="\n")
    if failed := [record for record in records if record["status"] == "failed"]:
        raise RunError(f"{failed[0]['strategy']} found no portfolio. {failed[0]['reason']}")


def _idle_options(
    request: Request, loaded_strategies: list[LoadedStrategy], has_holdings: bool, has_gap: bool
) -> list[str]:
    """Warnings for what a user may expect to change the portfolio, and does not."""
    messages = []
    if request.settings.delay:
        messages.append("The study's delay has no effect here: the decision sees the data to its end.")
    strategies = [decider.strategy for loaded in loaded_strategies for decider in loaded.deciders]
    if (
        has_holdings
        and not has_gap
        and not any(
            getattr(strategy, "uses_previous_weights", False) or hasattr(strategy, "assess")
            for strategy in strategies
        )
    ):
        messages.append(
            "--holdings has no effect: no strategy here reads them or can assess their risk. "
            "Add --capital for the trades."
        )
    return messages


def _record(
    answer: Latest, data: MarketData, settings: Settings, holdings: dict[str, float] | None
) -> dict[str, Any]:
    info, strategy, decision = answer.decider.info, answer.decider.strategy, answer.decision
    warn(f"{info.label}: {text}" for text in decision.warnings)
    if holdings is None and getattr(strategy, "uses_previous_weights", False):
        warn([f"{info.label} reads the previous weights, and starts from cash. Give --holdings."])
    chosen = decision.weights
    record = {
        "strategy": info.label,
        "status": decision.status,
        "reason": decision.reason,
        "risk": decision.risk,
        "risk_measure": None if info.risk_measure is None else str(info.risk_measure),
        "risk_is_relative": info.risk_is_relative,
        "weights": chosen[chosen != 0].to_dict() if isinstance(chosen, pd.Series) else None,
    }
    if info.holds_cash and isinstance(chosen, pd.Series):
        record["cash"] = 1 - float(chosen.sum())
    if answer.decider.setting:
        record |= {name: decision.diagnostics[name] for name in (SETTING_COLUMN, SCORE_COLUMN)}
    if holdings is not None and decision.status != "failed" and hasattr(strategy, "assess"):
        record |= _assessed(answer.decider, data, settings, holdings)
    return record


def _assessed(
    decider: LoadedStrategy, data: MarketData, settings: Settings, holdings: dict[str, float]
) -> dict[str, Any]:
    """The worst-case risk of the holdings, or of their invested part, since a model takes no cash."""
    cutter = WindowCutter(data, settings, in_order=True, looks_ahead=True)
    window, _ = cutter.window(len(data.returns), {})
    invested = sum(holdings.values())
    has_cash = abs(invested - 1) > HOLDINGS_ROUNDING
    if not any(holdings.values()):
        return {}
    if unseen := [name for name in holdings if name not in window.assets]:
        obstacle = f"these have too little history, no last price or no membership: {listing(unseen)}"
    elif has_cash and min(holdings.values()) < 0:
        obstacle = "they have both cash and short positions"
    else:
        assess = fresh_copy(decider.strategy).value.assess
        if not has_cash:
            held = assess(window, holdings)
            return {"holdings": {"risk": held.risk, "status": held.status}}
        held = assess(window, {name: weight / invested for name, weight in holdings.items()})
        return {"invested_holdings": {"risk": held.risk, "status": held.status, "weight": invested}}
    warn([f"{decider.info.label}: the risk of your holdings is not shown, because {obstacle}."])
    return {}


def _trades(decision: Decision, capital: float, holdings: dict[str, float] | None) -> dict[str, Any] | None:
    """The amounts by asset, and those of cash. A failure has none, so that no program takes it for a hold."""
    if decision.status == "failed":
        return None
    table = trades(decision, capital=capital, holdings=holdings)
    return {"assets": table.iloc[:-1].to_dict("index"), "cash": table.iloc[-1].to_dict()}


def _forecast(
    loaded: LoadedStrategy,
    data: MarketData,
    settings: Settings,
    risk: float | None,
    resources: Resources,
    past: Result | None,
) -> tuple[float | None, str]:
    """`forecast_next`, except that a fault in the strategy's past does not cost the user today's weights."""
    label = loaded.info.label
    if past is None and not why_no_forecast(loaded.info.risk_measure, risk):
        print(f"{label}: the forecast needs its past decisions. --no-forecast skips them.", file=sys.stderr)
    try:
        return forecast_next(data, loaded, settings, risk, resources, past)
    except (InputError, RunError) as error:
        warn([f"The backtest behind the forecast stopped. {error}"])
        return None, "the backtest behind it stopped"


def _text(record: dict[str, Any]) -> str:
    heading = f"{record['strategy']}: {record['status']}"
    if record["risk"] is not None:
        measure = measure_name(record["risk_measure"] or "its own measure", record["risk_is_relative"])
        heading += f", risk {record['risk']:.6g} ({measure})"
    lines = ["", heading]
    if SETTING_COLUMN in record:
        basis = "there is no record to compare" if record[SCORE_COLUMN] is None else "it has the best record"
        lines.append(f"Setting chosen: {printable(record[SETTING_COLUMN])} ({basis})")
    if record["reason"]:
        lines.append(record["reason"])
    if record["forecast"] is not None:
        lines.append(
            f"Forecast {record['forecast']:.6g}: that risk, calibrated on the strategy's past losses"
        )
    elif record["risk"] is not None:
        lines.append(f"No forecast: {record['forecast_note']}.")
    if held := record.get("holdings"):
        lines.append(f"Your holdings: {held['status']}, risk {held['risk']:.6g}")
    if held := record.get("invested_holdings"):
        lines.append(
            f"Your holdings without their {1 - held['weight']:.1%} of cash: {held['status']}, "
            f"risk {held['risk']:.6g}"
        )
    if record["weights"] is None:
        return "\n".join([*lines, "Keep the portfolio as it is."])
    if record.get("trades"):
        return "\n".join([*lines, _trades_text(record["weights"], record["trades"])])
    largest_first = sorted(record["weights"].items(), key=lambda pair: -pair[1])
    rows = [[name, f"{weight:.4f}"] for name, weight in largest_first]
    if "cash" in record:
        rows.append([CASH, number(record["cash"], ".4f")])
    return "\n".join([*lines, aligned([["asset", "weight"], *rows])])


def _trades_text(weights: dict[str, float], amounts: dict[str, Any]) -> str:
    """The largest targets first, then cash and the totals."""
    largest_first = sorted(amounts["assets"].items(), key=lambda pair: -pair[1]["target"])
    entries = [(printable(name), weights.get(name, 0.0), row) for name, row in largest_first]
    entries.append((CASH, 1 - sum(weights.values()), amounts["cash"]))
    rows = [["asset", "weight", "held", "target", "buy (+) or sell (-)"]]
    for name, weight, row in entries:
        trade = f"{row['trade']:+,.2f}" if row["trade"] else "0.00"
        rows.append([name, f"{weight:z.4f}", f"{row['held']:,.2f}", f"{row['target']:,.2f}", trade])
    capital = f"{math.fsum(row['held'] for _, _, row in entries):,.2f}"
    return aligned([*rows, ["(total)", "1.0000", capital, capital, "0.00"]])
