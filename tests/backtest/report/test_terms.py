import pytest

from backtest import Tuned, compare
from backtest.report.terms import terms
from strategies import SAA
from tests.backtest.runs import Fixed, cash, equal, market, run


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, "Every week, each time judging by the last 4 weeks."),
        (
            {"rebalance_every": 3, "delay": 1},
            "Every 3 weeks, each time judging by the last 4 weeks, and trading 1",
        ),
        (
            {"rebalance_every": "quarter", "expanding": True},
            "At the start of each quarter, each time judging by all",
        ),
    ],
)
def test_rebalancing(options, expected):
    assert terms(run(market(5), [equal], **options))["Rebalancing"].startswith(expected)


def test_constraints_name_the_strategies_that_have_them():
    strategies = {
        "capped": SAA(max_weight=0.4, max_turnover=0.1),
        "by name": SAA(max_weight={"S0": 0.2, "*": 0.6}),
        "tuned": Tuned(SAA(), {"max_weight": [0.4, 0.5]}),
        "short": Fixed([1.5, -0.5, 0]),
        "idle": cash,
    }
    stated = terms(run(market(3), strategies))
    assert stated["Constraints"] == (
        "For capped: at most 40% in an asset, at most 10% of wealth traded at a time. "
        "For by name: at most 20% (S0), 60% (others) in an asset. "
        "For tuned: limits that depend on the setting chosen. "
        "Limits apply to each trade; weights then drift with prices. "
        "Sold short at times: short. Held cash at times: idle."
    )
    assert "sample average approximation" in stated["Names"]
    assert "DRO" not in stated["Names"]


def test_a_plain_run_and_a_part_of_it():
    result = run(market(5), [equal])
    assert (
        terms(result)["Constraints"] == "No limit was set. Every portfolio was long only and fully invested."
    )
    assert list(terms(result)) == ["Rebalancing", "Constraints", "Units"]
    part = terms(compare(result, start=result.dates[2]))
    assert part["Dates"].startswith("A part of the run of 2001-02-02 to 2001-03-02. Wealth starts again at 1")
