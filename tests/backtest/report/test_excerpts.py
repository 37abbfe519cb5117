import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import backtest
from backtest import compare
from backtest.statistics.choices import usage
from tests.backtest.report.test_report import words
from tests.backtest.runs import Dice, Fixed, Forecaster, equal, holding, market, run

TUNED = Path(__file__).parents[2] / "compatibility/rules/tuned_2"


def unlike_in_every_way():
    coins, stocks = market(90, ["BTC", "ETH"], "D"), market(60, step="B", seed=1)
    coins = replace(coins, benchmark=coins.returns["BTC"])
    stocks = replace(
        stocks,
        factors=market(60, ["Mkt"], "B", seed=2).returns,
        benchmark=stocks.returns["S0"],
        risk_free=pd.Series(1e-4, stocks.returns.index),
    )
    return compare(
        {
            "<b>coins</b>": run(
                coins, {"x": Forecaster(0.03), "dice": Dice()}, cost_bps={"BTC": 9, "*": 3}, seeds=2
            ),
            "$stocks$": run(stocks, {"x": equal}, rebalance_every=5),
        }
    )


def one_period_without_a_decision():
    result = run(market(9), [Forecaster(0.03), equal], rebalance_every=4)
    return compare(result, start=result.dates[6], end=result.dates[6])


def after_ruin():
    result = run(
        holding({"a": [0.1, -1.0, 0.0, 0.0], "b": [0.01] * 4}), {"bust": Fixed([1, 0]), "f": Forecaster(0.1)}
    )
    return compare(result, start=result.dates[2])


def end_of_a_tuned_run():
    result = backtest.load(TUNED)
    return compare(result, start=result.dates[-7])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (
            unlike_in_every_way,
            [
                "This is not a like-for-like comparison",
                "calendars (<b>coins</b>: 84 days; $stocks$: 60 days)",
                "factors (<b>coins</b>: none; $stocks$: Mkt)",
                "$stocks$: every 5 days",
                "x (<b>coins</b>)",
                "BTC (benchmark)",
                "S0 (benchmark)",
            ],
        ),
        (one_period_without_a_decision, ["This part is too short to tell skill from luck: 1 week"]),
        (after_ruin, ["bust: it had lost everything on 2001-02-09"]),
        (end_of_a_tuned_run, ["It chose among"]),
    ],
)
def test_the_page_of_an_excerpt_says_what_is_so(make, expected, tmp_path):
    text = words(make().save(tmp_path))
    assert [phrase for phrase in expected if phrase not in text] == []
    assert not re.search(r"\b(nan|inf|None|NaT)\b", text)


def test_the_parts_of_a_tuned_run_add_up_to_its_choices():
    result = backtest.load(TUNED)
    label = next(label for label, info in result.strategies.items() if info.tuning)
    parts = (compare(result, end=result.dates[-8]), compare(result, start=result.dates[-7]))
    assert sum(usage(part, label)["periods"] for part in parts).equals(usage(result, label)["periods"])
