import json

import pytest

import backtest
import datafeeds

SHORT = ("--window", 100, "--end", "2017-03-31", "--strategy", "saa")
LATE_STARTER = """
from backtest import Decision

def late(window):
    assert window.dates[-1].year == 2022, "too early"
    return Decision({"KO": 1}, risk=0.03)

late.risk_measure = "expectile:0.9"
"""


@pytest.mark.filterwarnings("ignore:The data is stale")
def test_text_and_json_give_the_bound_and_the_forecast(call):
    data = datafeeds.sample().select(end="2017-03-31")
    decision = backtest.weights(data, "saa", window=100, forecast=True, jobs=1)
    (record,) = json.loads(call("weights", *SHORT, "--json", "--jobs", 1).stdout)["strategies"]
    assert (record["risk"], record["forecast"]) == (decision.risk, decision.forecast)
    text = call("weights", *SHORT, "--jobs", 1).stdout
    assert f"risk {decision.risk:.6g} (expectile:0.9)\nForecast {decision.forecast:.6g}" in text


def test_the_past_can_be_skipped_and_a_fault_in_it_keeps_the_weights(call, tmp_path):
    (tmp_path / "late.py").write_text(LATE_STARTER)
    skipped = call("weights", "--strategy", "late.py:late", "--no-forecast")
    assert "No forecast: it was not asked for." in skipped.stdout
    assert "too early" not in skipped.stderr
    stopped = call("weights", "--strategy", "late.py:late", "--json")
    (record,) = json.loads(stopped.stdout)["strategies"]
    assert (record["weights"], record["forecast"]) == ({"KO": 1}, None)
    assert "too early" in stopped.stderr


FIXED = ("weights", "--strategy", 'fixed-weight:weights={"AAPL":0.5,"JPM":0.4}')
ACCOUNT = "Symbol,Quantity,Market Value\nAAPL,10,2000\nKO,100,6000\nCash,,2000\nTotal,,10000\n"


def trades_of(done):
    (record,) = json.loads(done.stdout)["strategies"]
    amounts = {**record["trades"]["assets"], "cash": record["trades"]["cash"]}
    return {name: [row["held"], row["target"], row["trade"]] for name, row in amounts.items()}


def test_money_weights_and_typed_holdings_give_the_same_trades(call, tmp_path):
    (tmp_path / "a=b.csv").write_text(ACCOUNT)
    (tmp_path / "weights.csv").write_text("asset;weight\nAAPL;0,2\nKO;0,6\n")
    for given in (["a=b.csv"], ["weights.csv", "--capital", 1e4], ["AAPL=0.2,KO=0.6", "--capital", 1e4]):
        done = call(*FIXED, "--json", "--holdings", *given)
        assert "no effect" not in done.stderr
        assert json.loads(done.stdout)["capital"] == 10000
        assert trades_of(done) == {
            "AAPL": [2000, 5000, 3000],
            "JPM": [0, 4000, 4000],
            "KO": [6000, 0, -6000],
            "cash": [2000, 1000, -1000],
        }
    assert call(*FIXED, "--holdings", "a=b.csv").stdout.splitlines()[-6:] == [
        "asset    weight       held     target  buy (+) or sell (-)",
        "AAPL     0.5000   2,000.00   5,000.00            +3,000.00",
        "JPM      0.4000       0.00   4,000.00            +4,000.00",
        "KO       0.0000   6,000.00       0.00            -6,000.00",
        "(cash)   0.1000   2,000.00   1,000.00            -1,000.00",
        "(total)  1.0000  10,000.00  10,000.00                 0.00",
    ]


def test_capital_alone_starts_from_cash(call):
    assert trades_of(call(*FIXED, "--json", "--capital", 10))["cash"] == [10, 1, -9]


@pytest.mark.parametrize(("capital", "cash", "words"), [(12000, 4000, "to invest"), (7000, -1000, "owed")])
def test_another_capital_is_money_paid_in_or_taken_out(call, tmp_path, capital, cash, words):
    (tmp_path / "held.csv").write_text(ACCOUNT)
    done = call(
        "weights", "--strategy", "equal-weight", "--json", "--holdings", "held.csv", "--capital", capital
    )
    assert (trades_of(done)["KO"][0], trades_of(done)["cash"]) == (6000, [cash, 0, -cash])
    assert f"adds up to 10,000.00, and --capital is {capital:,}.00" in done.stderr
    assert words in done.stderr


def test_a_file_reaches_a_limit_on_turnover_and_a_failure_has_no_trades(call, tmp_path):
    (tmp_path / "held.csv").write_text("asset;value\nAAPL;5.000\nKO;5.000\n")
    common = ("weights", "--json", "--no-forecast", "--holdings", "held.csv", "--decimal", "comma")
    done = call(*common, "--max-turnover", 0.1)
    assert sum(abs(trade) for _, _, trade in trades_of(done).values()) == pytest.approx(1000, abs=0.1)
    assert "no effect" not in done.stderr
    assert json.loads(call(*common, "--radius", 0.3, code=1).stdout)["strategies"][0]["trades"] is None


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--holdings hold.csv", "Did you mean held.csv?"),
        ("--holdings held.csv --holdings KO=0.1", "takes one file"),
        ("--holdings KO=1 --holdings-unit value", "Give --holdings FILE"),
        ("--holdings held.csv --holdings-unit shares", "Choose from: weight, percent, value"),
        ("--holdings held.csv --capital 100", "over 5 times the capital"),
        ("--holdings held.csv --assets AAPL,JPM", "holds what the data lacks: KO"),
        ("--capital -5", "capital must be a number"),
    ],
)
def test_bad_holdings(call, tmp_path, arguments, words):
    (tmp_path / "held.csv").write_text(ACCOUNT)
    assert words in call(*FIXED, *arguments.split(), code=2).stderr


def test_a_tuned_strategy_of_mixed_measures_says_why_it_has_no_forecast():
    tuned = backtest.Tuned("saa", {"loss": ["cvar:0.9", "expectile:0.9"]})
    with pytest.warns(backtest.RunWarning) as caught:
        backtest.weights(
            datafeeds.sample().select(start="2022-01-01"), tuned, window=45, forecast=True, jobs=1
        )
    assert "its settings measure risk in different terms" in str(caught[0].message)


def test_holdings_with_cash_are_assessed_without_it(call):
    def assessed(holdings):
        return call("weights", "--no-forecast", "--json", "--holdings", holdings)

    (whole,), (part,) = (json.loads(assessed(held).stdout)["strategies"] for held in ("KO=1", "KO=0.5"))
    assert part["invested_holdings"] == whole["holdings"] | {"weight": 0.5}
    assert "holdings" not in part
    assert "without their 50.0% of cash" in call("weights", "--no-forecast", "--holdings", "KO=0.5").stdout
    assert "both cash and short positions" in assessed("KO=0.5,JPM=-0.5").stderr
