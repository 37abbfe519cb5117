import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import backtest
from backtest import InputError, compare, statistics
from datafeeds import MarketData
from tests.backtest.runs import Dice, Fixed, Forecaster, Oracle, equal, holding, market, run

STORED = Path(__file__).parents[2] / "compatibility"
STORED_RUNS = [
    "release_1/study_run",
    "release_2/study_run",
    "rules/markets_1",
    "rules/markets_2",
    "rules/tuned_2",
]
LEAVER = pd.DataFrame({"asset": ["S0", "S1", "S2"], "start": None, "end": [None, None, "2001-03-01"]})


def rows(data, which):
    return MarketData(data.returns.iloc[which], frequency=data.frequency)


def with_series(data, **series):
    return replace(data, **{name: pd.Series(values, data.returns.index) for name, values in series.items()})


@pytest.fixture(scope="module")
def costly():
    data = with_series(market(), risk_free=np.linspace(0, 0.001, 124))
    return run(data, {"equal": equal, "dice": Dice()}, cost_bps=25, rebalance_every=4, seeds=2)


def test_the_whole_range_is_the_run_itself(mixed):
    whole = compare(mixed)
    for table in ("returns", "gross_returns", "turnover", "costs", "decisions", "events"):
        pd.testing.assert_frame_equal(getattr(whole, table), getattr(mixed, table), check_exact=True)
    pd.testing.assert_frame_equal(whole.summary(), mixed.summary(), check_exact=True)
    assert (whole.warnings, repr(whole)) == (mixed.warnings, repr(mixed))
    assert whole._repr_html_() == mixed._repr_html_()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(first=st.integers(0, 110), length=st.integers(2, 60))
def test_a_part_equals_its_sliced_returns_by_hand(costly, first, length):
    net = costly.returns["dice"].iloc[first : first + length]
    part = compare(costly, start=net.index[0], end=net.index[-1])
    wealth = np.cumprod([1, *(1 + net)])
    excess = net - costly.data.risk_free[net.index]
    traded = costly.turnover["dice"][net.index]
    expected = {
        "cumulative_return": wealth[-1] - 1,
        "annual_return": wealth[-1] ** (52 / len(net)) - 1,
        "volatility": net.std() * 52**0.5,
        "sharpe": excess.mean() / excess.std() * 52**0.5,
        "max_drawdown": (1 - wealth / np.maximum.accumulate(wealth)).max(),
        "turnover": traded.mean(),
        "costs_paid": 0.0025 * traded @ wealth[:-1],
    }
    assert part.summary().loc["dice", list(expected)].to_dict() == pytest.approx(
        expected, rel=1e-9, abs=1e-14
    )
    pd.testing.assert_frame_equal(part.seed_returns("dice"), costly.seed_returns("dice").loc[net.index])


@pytest.mark.parametrize("name", STORED_RUNS)
def test_stored_runs_keep_their_figures(name):
    stored = pd.read_csv(STORED / name / "summary.csv", index_col="strategy")
    summary = compare(STORED / name).summary()
    pd.testing.assert_frame_equal(summary[stored.columns], stored, check_dtype=False, rtol=1e-9)


def test_runs_under_different_rules_keep_their_own_returns_and_say_so():
    both = compare([STORED / "rules/markets_1", STORED / "rules/markets_2"])
    for label, origin in both.origins.items():
        stored = pd.read_csv(STORED / "rules" / origin.run / "returns.csv", index_col=0, parse_dates=True)
        np.testing.assert_allclose(both.returns[label], stored.loc[both.dates, origin.label], atol=1e-12)
    assert any("markets_1: an earlier drofolio's; markets_2: today's" in text for text in both.warnings)


def test_a_year_or_a_month_stands_for_all_its_days(costly):
    assert list(compare(costly, start=2002, end=2002).dates) == list(costly.returns.loc["2002"].index)
    assert list(compare(costly, end="2001-03").dates) == list(costly.returns.loc[:"2001-03"].index)


def test_a_part_between_decisions_holds_what_had_drifted_and_buys_nothing(costly):
    part = compare(costly, start=costly.dates[5], end=costly.dates[7])
    pd.testing.assert_frame_equal(part.weights("equal"), costly.weights("equal").iloc[5:8])
    assert part.decisions.empty
    assert not part.summary()[["turnover", "costs_paid"]].to_numpy().any()
    assert part.decision_date() == costly.dates[4]
    with pytest.raises(InputError, match="outside the dates shown"):
        part.scenarios("equal", costly.dates[8])


def test_a_part_counts_and_warns_of_its_own_decisions_only(mixed):
    early, late = compare(mixed, end=mixed.dates[116]), compare(mixed, start=mixed.dates[118])
    assert (early.summary()["failed"].sum(), late.summary()["failed"].sum()) == (0, 1)
    assert not any("failed" in text or "never left cash" in text for text in early.warnings)
    assert any("1 of 2 decisions failed" in text for text in late.warnings)


def test_a_parts_forecasts_are_scored_as_in_the_run():
    result = run(market(200), {"bound": Forecaster(0.03), "dice": Dice()}, rebalance_every=4)
    middle = result.dates[101]
    halves = [compare(result, end=middle - pd.Timedelta(days=1)), compare(result, start=middle)]
    scores = pd.concat(map(statistics.forecast_scores, halves))
    whole = statistics.forecast_scores(result).loc["bound"]
    for column in ("window_score", "forecast_score"):
        assert np.average(scores[column], weights=scores["periods"]) == pytest.approx(whole[column])


def test_ruin_is_told_in_the_parts_that_it_touches():
    result = run(holding({"a": [0.01, 0.02, -1.0, 0.0, 0.0]}), {"bust": Fixed([1.0])})
    assert compare(result, end=result.dates[1]).warnings == ()
    assert compare(result, start=result.dates[1]).summary().at["bust", "cumulative_return"] == -1
    after = compare(result, start=result.dates[3])
    assert after.warnings[0].startswith(f"bust: it had lost everything on {result.dates[2]:%Y-%m-%d}")


def test_only_labels_that_clash_are_renamed():
    first = run(market(5), {"x": equal, "y": equal, "x (b)": equal})
    second = run(market(5), {"x": Fixed([1, 0, 0]), "oracle": Oracle()})
    both = compare({"a": first, "b": second})
    assert both.labels == ["x (a)", "y", "x (b)", "x (b) (b)", "oracle"]
    assert both.returns["x (b) (b)"].tolist() == second.returns["x"].tolist()
    assert "oracle [LOOK-AHEAD]" in repr(both)
    assert compare([second, second]).labels[::2] == ["x (run 1)", "x (run 2)"]


def test_folders_of_one_name_are_told_apart_by_their_parents(tmp_path):
    folders = [tmp_path / "old/out", tmp_path / "new/out", tmp_path / "other"]
    for folder in folders:
        shutil.copytree(STORED / "rules/2", folder)
    assert list(compare(folders).runs) == ["old/out", "new/out", "other"]
    with pytest.raises(InputError, match="given twice"):
        compare([folders[0], tmp_path / "other/../old/out"])


def test_runs_meet_on_their_common_dates():
    data = market()
    early, late = (
        run(rows(data, slice(80)), {"early": equal}),
        run(rows(data, slice(30, None)), {"late": equal}),
    )
    expected = early.returns.join(late.returns, how="inner")
    pd.testing.assert_frame_equal(compare([early, late]).returns, expected, check_freq=False)


def test_daily_calendars_that_differ_lose_no_return():
    coin = run(market(200, step="D"), {"coin": equal}, cost_bps=30)
    stock = run(market(140, step="B", seed=1), {"stock": equal}, cost_bps=30)
    both = compare([coin, stock])
    start, end = both.boundaries[[0, -1]]
    for result, label in ((coin, "coin"), (stock, "stock")):
        own = compare(result, start=start + pd.Timedelta(days=1), end=end)
        wealth = (1 + own.returns[label]).cumprod()
        np.testing.assert_allclose((1 + both.returns[label]).cumprod(), wealth[both.dates], rtol=1e-12)
        assert both.turnover[label].sum() == pytest.approx(own.turnover[label].sum())
        assert both.summary().at[label, "costs_paid"] == pytest.approx(own.summary().at[label, "costs_paid"])
    assert both.returns["stock"].tolist() == stock.returns["stock"][both.dates].tolist()
    assert both.periods_per_year == 252
    assert any("differ in their calendars" in text for text in both.warnings)


def test_holidays_in_both_runs_shorten_the_year():
    data = market(260, step="B")
    first, second = (rows(data, np.arange(264) % 26 != holiday) for holiday in (10, 20))
    both = compare([run(first, {"a": equal}), run(second, {"b": equal})])
    assert (len(both.dates), both.periods_per_year) == (240, round(252 * 240 / 250))


def test_the_calendar_settles_which_year_is_used_whatever_the_order():
    data = market(60, step="D")
    runs = [run(replace(data, periods_per_year=count), [equal]) for count in (252, 365)]
    assert compare(runs).periods_per_year == compare(runs[::-1]).periods_per_year == 365
    assert "annualised by 365" in compare(runs).warnings[0]


def test_each_run_keeps_its_risk_free_return_and_benchmark():
    data = market()
    runs = {
        "a": run(with_series(data, risk_free=0.001, benchmark=data.returns["S0"]), {"x": equal}),
        "b": run(with_series(data, benchmark=data.returns["S1"]), {"y": equal}),
        "c": run(data, {"z": equal}),
    }
    runs["d"] = run(runs["b"].data, {"w": equal})
    summary = compare(runs).summary()
    assert list(summary.index) == ["x", "y", "z", "w", "S0 (benchmark)", "S1 (benchmark)"]
    for result in runs.values():
        own = result.summary()
        pd.testing.assert_frame_equal(summary.loc[own.index, own.columns], own, check_exact=True)
    assert np.isnan(summary.at["z", "beta"])


@pytest.mark.parametrize(
    ("data", "options", "expected"),
    [
        (market(9, assets=4), {}, "assets (a: 3 assets; b: 4 assets, with S3)"),
        (market(9, seed=1), {}, "returns for the same assets (S0, S1, S2)"),
        (with_series(market(9), risk_free=0.001), {}, "risk-free returns (a: none; b: 0.90% over"),
        (with_series(market(9), benchmark=0.001), {}, "benchmarks (a: none; b: benchmark)"),
        (market(9), {"cost_bps": 5}, "costs (a: no trading costs (0 bp); b: after costs of 5 bp)"),
        (market(9), {"delay": 1}, "delay before trading (a: 0 periods; b: 1 period)"),
        (market(9), {"cash_return": 0.02}, "return on cash"),
        (market(9), {"delisting_return": -0.3}, "delisting return (a: 0%; b: -30%)"),
        (
            market(9, members=LEAVER),
            {},
            "index members (a: every asset; b: 2 to 3 at a time)",
        ),
    ],
)
def test_what_makes_a_comparison_unfair_is_a_warning(data, options, expected):
    plain = run(market(9), [equal])
    both = compare({"a": plain, "b": run(data, [equal], **options)})
    assert both.warnings[0].startswith(f"The runs differ in their {expected}")


def test_a_choice_of_method_is_no_warning():
    other = run(market(9), [equal], rebalance_every=2, expanding=True, seed=3)
    assert compare([run(market(9), [equal]), other]).warnings == ()


def test_one_cost_can_be_put_on_all_runs(costly):
    free = run(costly.data, {"free": equal}, rebalance_every=4)
    both = compare([costly, free], start=2002).with_cost(25)
    assert both.returns["free"].tolist() == costly.returns.loc["2002":, "equal"].tolist()
    assert both.warnings == ()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda a: compare([a, run(market(9, step="ME"), [equal])]), "run 1 is weekly; run 2 is monthly"),
        (lambda a: compare([a, run(rows(market(200), slice(150, None)), [equal])]), "dates that overlap"),
        (lambda a: compare([a, run(market(9, step="W-WED"), [equal])]), "Wednesday 2001-02-07 in run 2"),
        (lambda a: compare(a, start=2003, end=2002), "start 2003-01-01 is after end 2002-12-31"),
        (
            lambda a: compare(a, start="2002-01-05", end="2002-01-10"),
            "No week ends on or after 2002-01-05 and",
        ),
        (lambda a: compare(a, end=1999), "The run holds weeks that end from 2001-02-02 to 2003-05-16"),
        (lambda a: compare(a, start="05/01/2002"), "Write it as YYYY-MM-DD"),
        (lambda a: compare([]), "nothing to compare"),
        (lambda a: compare([a, 3]), "must be a Result or a run folder, not 3"),
        (lambda a: compare(compare(a)), "Give its .runs"),
        (lambda a: compare({"": a}), "one line of text"),
        (lambda a: compare("no such folder"), "not a run folder"),
    ],
)
def test_refusals_name_the_cause(costly, make, message):
    with pytest.raises(InputError, match=re.escape(message)):
        make(costly)


def test_calendars_that_meet_only_by_accident_are_refused():
    data = market(400, step="B")
    first, second = (rows(data, np.isin(np.arange(404) % 5, days)) for days in ((0, 1, 2), (2, 3, 4)))
    with pytest.raises(InputError, match="hardly meet"):
        compare([run(first, [equal]), run(second, [equal])])


@pytest.fixture
def short(monkeypatch):
    """An excerpt whose report is one quick file."""
    monkeypatch.setattr(
        backtest.report, "write_report", lambda _, out: (out / "report.html").write_text("page")
    )
    return compare(run(market(5), [equal]))


def test_saving_again_replaces_only_what_was_saved_before(short, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    short.save(tmp_path)
    compare(short.runs, start=short.dates[3]).save(tmp_path)
    assert len(pd.read_csv(tmp_path / "returns.csv")) == 2
    (tmp_path / "seed_spread.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already holds seed_spread\.csv"):
        short.save(tmp_path)
    assert (tmp_path / "notes.txt").read_text() == (tmp_path / "seed_spread.csv").read_text() == "mine"


def test_a_folder_of_format_1_is_known_for_an_excerpts(short, tmp_path):
    stored = Path(__file__).with_name("excerpt-1.json")
    shutil.copy(stored, tmp_path / "excerpt.json")
    (tmp_path / "returns.csv").write_text("old")
    short.save(tmp_path)
    assert json.loads((tmp_path / "excerpt.json").read_text()).keys() == json.loads(stored.read_text()).keys()
    assert (tmp_path / "returns.csv").read_text().startswith("date,equal")


@pytest.mark.parametrize(
    "name", ["returns.csv", "report.html", "excerpt.json", "run.json", "sweep.json", "state"]
)
def test_saving_never_touches_other_work(short, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="Choose a new folder"):
        short.save(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}
