"""`drofolio weights`: the portfolio to hold now."""

import json
import sys
from dataclasses import replace
from typing import Any

import pandas as pd

from backtest.cli.data_options import load_data
from backtest.cli.messages import warn
from backtest.cli.request import Request
from backtest.engine.latest import HOLDINGS_ROUNDING, Latest, decide_now, forecast_next, staleness
from backtest.engine.result import Result
from backtest.engine.windows import WindowCutter
from backtest.errors import InputError, RunError
from backtest.execution.resources import Resources
from backtest.literals import parse_weights
from backtest.loading.copying import fresh_copy
from backtest.loading.plugins import LoadedStrategy, load_strategies, unit_warnings
from backtest.loading.reach import constraint_warnings
from backtest.record.forecast import why_no_forecast
from backtest.record.track import SCORE_COLUMN, SETTING_COLUMN
from backtest.record.wording import aligned, measure_name, number, printable
from backtest.settings import Settings
from datafeeds import MarketData


def print_weights(
    request: Request, holdings_texts: list[str] | None, *, as_json: bool, forecast: bool
) -> None:
    """Decide once with each strategy, from the end of the data."""
    loaded_strategies = load_strategies(request.options.get("strategy", "factor-dro"), request.model)
    holdings = parse_weights(holdings_texts, "--holdings") if holdings_texts else None
    resources = request.resources
    settings, data = replace(request.settings, delay=0), load_data(request.options)
    answers = [decide_now(data, loaded, settings, holdings, resources) for loaded in loaded_strategies]
    records = [_record(answer, data, settings, holdings) for answer in answers]
    warn([*request.warnings, *unit_warnings(loaded_strategies)])
    warn(
        _idle_options(
            request, loaded_strategies, holdings is not None, bool(data.returns.iloc[-1].isna().any())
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
        print(json.dumps({"last_date": last, "stale": bool(stale), "strategies": records}, indent=2))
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
        messages.append("--holdings has no effect: no strategy here reads them or can assess their risk.")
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
        cutter = WindowCutter(data, settings, in_order=True, looks_ahead=True)
        window, _ = cutter.window(len(data.returns), {})
        if abs(sum(holdings.values()) - 1) <= HOLDINGS_ROUNDING and holdings.keys() <= set(window.assets):
            held = fresh_copy(strategy).value.assess(window, holdings)
            record["holdings"] = {"risk": held.risk, "status": held.status}
        else:
            warn([f"{info.label}: to assess holdings, they must sum to 1 and have a full window."])
    return record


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
    if record["weights"] is None:
        return "\n".join([*lines, "Keep the portfolio as it is."])
    largest_first = sorted(record["weights"].items(), key=lambda pair: -pair[1])
    rows = [[name, f"{weight:.4f}"] for name, weight in largest_first]
    if "cash" in record:
        rows.append(["(cash)", number(record["cash"], ".4f")])
    return "\n".join([*lines, aligned([["asset", "weight"], *rows])])
