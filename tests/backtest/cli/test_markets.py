"""Halts, holidays, cash, calendars and signals, through the command."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import backtest
from tests.helpers import market, saved_returns

CASES = Path(__file__).with_name("cases")
OUT = Path("out")
HALF = "def half(window):\n    return {name: 0.25 for name in window.assets}\n\nhalf.holds_cash = True\n"
BEST = """
def best(window):
    hurdle = window.risk_free.iloc[-1] + 0 * window.benchmark.iloc[-1]
    return {(window.signals["score"].iloc[-1] - hurdle).idxmax(): 1.0}

def never(window):
    from backtest import Decision
    return Decision.failed("no luck")
"""


@pytest.fixture
def run(call):
    def summary(*arguments):
        done = call("run", "--offline", "--out", OUT, "--force", *arguments)
        return pd.read_csv(OUT / "summary.csv", index_col="strategy"), done.stderr

    return summary


def test_the_move_across_a_halt_is_booked(run):
    prices = CASES / "halt-loss-vanishes/prices.csv"
    summary, messages = run("--prices", prices, "--strategy", "buy-and-hold", "--window", 3)
    assert summary["cumulative_return"].item() == pytest.approx((58 / 100 + 20 / 20) / 2 - 1)
    assert "and were kept until they reopened: AAA on 2024-02-16 (1 week, then -42.0%)" in messages
    assert "stopped trading" not in messages
    assert pd.read_csv(OUT / "events.csv")[["event", "asset"]].values.tolist() == [["halt", "AAA"]]


@pytest.mark.parametrize("delisting", [0, -0.3])
def test_a_closed_week_is_held_through(run, delisting):
    prices = CASES / "market-closed-week/prices.csv"
    options = ("--strategy", "buy-and-hold", "--window", 3, "--delisting-return", delisting)
    summary, _ = run("--prices", prices, *options)
    assert summary["cumulative_return"].item() == pytest.approx(0.0864, abs=5e-5)
    assert summary["failed"].item() == 0
    assert saved_returns(OUT).loc["2024-02-16"].item() == 0
    assert pd.read_csv(OUT / "events.csv")["event"].tolist() == ["market closed"]


def test_trades_are_made_at_month_ends(run):
    options = ("--frequency", "daily", "--window", 5, "--strategy", "equal-weight")
    run("--prices", CASES / "calendar-rebalance/prices.csv", *options, "--rebalance-every", "month")
    result = backtest.load(OUT)
    dates, turnover = result.data.returns.index, result.turnover["equal-weight"]
    closes = dates[dates.get_indexer(turnover.index[turnover > 0]) - 1]
    assert closes[0] == dates[4]
    assert list(closes[1:].strftime("%m-%d")) == ["01-31", "02-29", "03-28", "04-30"]
    assert result.decision_date("2024-03-15") == pd.Timestamp("2024-03-01")


def test_half_in_cash_keeps_the_sharpe_ratio(run):
    Path("half.py").write_text(HALF)
    data = ("--returns", CASES / "cash-holding/returns.csv", "--risk-free", CASES / "cash-holding/rf.csv")
    options = (*data, "--window", 6, "--strategy", "equal-weight", "--strategy", "half.py:half")
    summary, _ = run(*options)
    assert summary.loc["half", "cumulative_return"] == pytest.approx(0.1378, abs=5e-5)
    assert summary["sharpe"].tolist() == pytest.approx([1.54, 1.54], abs=5e-3)
    assert summary["net_exposure"].tolist() == pytest.approx([1, 0.5])
    run(*options, "--cash-return", 0)
    returns = saved_returns(OUT)
    assert returns["half"].tolist() == pytest.approx((returns["equal-weight"] / 2).tolist())


def test_a_coin_and_a_stock_are_both_held(run):
    files = [
        word
        for name in ("COIN", "STOCK")
        for word in ("--prices", CASES / f"daily-coin-and-stock/{name}.csv")
    ]
    run(*files, "--frequency", "daily", "--strategy", "equal-weight", "--window", 5)
    weights = pd.read_csv(OUT / "weights.csv").pivot(index="date", columns="asset", values="weight")
    assert weights.to_numpy().tolist() == [[0.5, 0.5]] * 14


def test_a_year_of_coins_has_365_days(run):
    options = ("--frequency", "daily", "--strategy", "equal-weight", "--window", 4)
    summary, _ = run("--prices", CASES / "crypto-daily-252/coins.csv", *options)
    assert summary[["annual_return", "volatility"]].iloc[0].tolist() == pytest.approx([1, 0.24], abs=5e-4)
    assert summary["sharpe"].item() == pytest.approx(3.01, abs=5e-3)
    assert backtest.load(OUT).summary()["annual_return"].item() == pytest.approx(1, abs=5e-4)


@pytest.fixture
def files(call):
    """Four assets, of which D scores best and leaves the index, and C is next best."""
    returns = market(12).returns.rename_axis("date")
    returns.assign(RF=0.001, INDEX=returns.mean(axis=1)).to_csv("returns.csv")
    pd.DataFrame(np.tile(np.arange(4.0), (12, 1)), returns.index, returns.columns).to_csv("score.csv")
    Path("members.csv").write_text(f"asset,start,end\nA,,\nB,,\nC,,\nD,,{returns.index[6].date()}\n")
    Path("mine.py").write_text(BEST)
    Path("study.toml").write_text(
        'window = 4\nstrategy = "mine.py:best"\ncost_bps = { D = 5, "*" = 10 }\nborrow_bps = "A=1,*=2"\n'
        '[data]\nreturns = "returns.csv"\nassets = "A,B,C,D"\nrisk_free = "RF"\nbenchmark = "INDEX"\n'
        'signals = { score = "score.csv" }\nmembers = "members.csv"\n'
        '[sweep]\nassets = [["A", "B"], ["A", "C", "D"]]\nrebalance_every = [1, "month"]\n'
    )
    return returns


def test_signals_and_members_reach_workers_and_are_stored(run, files):
    run("study.toml", "--jobs", 2)
    result = backtest.load(OUT)
    assert result.weights("best").idxmax(axis=1).tolist() == [*"DDDDCCCC"]
    assert result.costs["best"].tolist() == pytest.approx([0.0005, 0, 0, 0, 0.0015, 0, 0, 0])
    assert result.window("best").signals["score"].iloc[-1].to_dict() == {"A": 0, "B": 1, "C": 2}


def test_they_reach_a_sweep_over_assets_and_the_weights_to_hold_now(call, files):
    call("sweep", "study.toml", "--out", OUT)
    table = pd.read_csv(OUT / "sweep.csv").query("rebalance_every == '1'")
    only_b = 0.999 * (1 + files["B"].iloc[4:]).prod()
    d_then_c = 0.9995 * 0.9985 * (1 + files["D"].iloc[4:8]).prod() * (1 + files["C"].iloc[8:]).prod()
    assert (1 + table["cumulative_return"]).tolist() == pytest.approx([only_b, d_then_c])
    assert json.loads(call("weights", "study.toml", "--json").stdout)["strategies"][0]["weights"] == {"C": 1}


def test_repeated_costs_are_merged_and_checked(call, run, files):
    _, messages = run("study.toml", "--cost-bps", "C=20", "--cost-bps", 0.001, "--borrow-bps", "A=50")
    assert backtest.load(OUT).settings.cost_bps == {"C": 20, "*": 0.001}
    assert "cost_bps of 0.001 is in basis points" in messages
    assert "borrow_bps is 0 for the assets that it does not name: B, C, D" in messages
    assert "Unknown asset in cost_bps: 'E'" in call("run", "study.toml", "--cost-bps", "E=5", code=2).stderr
    assert "basis points, as in" in call("run", "study.toml", "--cost-bps", "A=x", code=2).stderr


def test_no_decision_is_an_error_that_keeps_the_other_strategies(call, files):
    alone = call("run", "study.toml", "--strategy", "mine.py:never", "--out", "alone", code=1)
    assert "never made no decision on any of its 8 dates. Commonest reason: no luck" in alone.stderr
    assert not alone.stdout and not Path("alone/returns.csv").exists()
    both = call(
        "run", "study.toml", "--strategy", "mine.py:never", "--strategy", "mine.py:best", "--out", OUT, code=1
    )
    assert "best" in both.stdout and "never" not in both.stdout
    assert backtest.load(OUT).labels == ["best"]
    assert backtest.load(OUT).warnings[0].startswith("Left out: never made no decision")
