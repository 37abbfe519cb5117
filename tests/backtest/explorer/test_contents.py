"""What Python puts into the page."""

import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import backtest
from backtest import Decision, Scenarios, Tuned
from backtest.explorer.packing import steps
from backtest.explorer.timeline import Timeline
from backtest.record.colours import asset_colours, strategy_style
from strategies import SAA, ClassicDRO, FactorDRO
from tests.backtest.explorer.pages import NAMES, NAN, Contents, Fearful, awkward_run, eventful_run, held_rows
from tests.backtest.runs import Dice, Fixed, Scripted, equal, holding, market, run
from tests.helpers import ROOT

STORED = sorted(path.parent for path in (ROOT / "tests" / "compatibility").rglob("run.json"))


@pytest.mark.parametrize("folder", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_run_keeps_its_figures(folder):
    result = backtest.load(folder)
    contents = Contents(result)
    unit = 10 ** (contents.run["weightPlaces"] + 2)
    for place, label in enumerate(result.labels):
        line, weights = contents.run["lines"][place], result.weights(label).to_numpy()
        np.testing.assert_allclose(line["returns"], result.returns[label], rtol=1e-8)
        np.testing.assert_allclose(line["wealth"][1:], (1 + result.returns[label]).cumprod(), rtol=1e-8)
        assert -min(line["drawdown"]) == pytest.approx(result.summary().loc[label, "max_drawdown"])
        for period, date in enumerate(result.dates):
            assert result.dates[line["inForce"][period]] == result.decision_date(date, label=label)
            record, shown = contents.record("holdings", period, place), np.zeros(weights.shape[1])
            shown[record["assets"]] = record["weight"]
            np.testing.assert_allclose(shown, weights[period] * unit, atol=0.5)


def test_trades_have_their_side():
    data = holding({"A": [0.5, 0.0, 0.0], "B": [-0.5, 0.0, 0.0]})
    contents = Contents(run(data, {"half": equal}))
    assert [contents.record("holdings", period)["trade"] for period in range(3)] == [
        [5000, 5000],
        [-2500, 2500],
        [0, 0],
    ]
    assert contents.record("holdings", 0)["contribution"] == [2500, -2500]


def test_a_halt_earns_nothing_and_an_end_its_delisting_return():
    result = eventful_run()
    contents, timeline = Contents(result), Timeline.of(result, "careful")
    halted, ended, after = (contents.record("holdings", period) for period in (2, 4, 5))
    assert (halted["return"][1], halted["contribution"][1]) == (None, 0)
    assert ended["return"][2] is None
    assert ended["contribution"][2] == pytest.approx(-0.5 * ended["weight"][2], abs=1)
    assert after["weight"][2] == 0 > after["trade"][2]
    np.testing.assert_allclose((timeline.weights * timeline.earned).sum(axis=1), -timeline.loss, atol=1e-15)
    assert contents.run["lines"][0]["troubles"] == [0, 1, 2, 4]


def test_ruin_is_the_worst_period_and_the_last_that_is_ranked():
    short = Contents(eventful_run()).run["lines"][1]
    assert short["ruin"] == short["worstFirst"][0] == max(short["worstFirst"]) == 5
    assert short["wealth"][6:] == [0, 0, 0]
    assert short["loss"][6:] == [None, None]


def test_a_worst_case_is_beside_every_period_that_it_stood_for():
    case = Contents(eventful_run()).record("decisions", 1)["worstCase"]
    assert (case["kind"], case["names"], case["places"]) == ("asset", ["A", "B"], 1)
    assert case["happened"] == [[20, 10], [-10, None], [30, 40], [10, 10], [900, 10]]
    assert case["first"]["values"] == [[-100, -200], [10, 20]]


@pytest.fixture(scope="module")
def robust(data):
    with_benchmark = replace(data, benchmark=data.returns.mean(axis=1) + data.factors.iloc[:, 1] / 4)
    strategies = {
        "factor": FactorDRO(),
        "paper": FactorDRO(loss="paper"),
        "relative": ClassicDRO(relative=True),
        "mixed": Tuned(
            SAA(), {"loss": ["paper", "cvar:0.9"], "relative": [True, False]}, by="sharpe", min_periods=2
        ),
    }
    with pytest.warns(backtest.RunWarning):
        result = backtest.run(with_benchmark, strategies, window=60, jobs=1, progress=False)
    return result, Contents(result)


def test_a_certificate_is_the_decisions_own(robust):
    result, contents = robust
    decision, record = result.decisions.iloc[5], contents.record("decisions", 5)
    assert (record["status"], record["order"]) == ("certified", decision["order"])
    assert record["risk"] == pytest.approx(decision["risk"], rel=1e-8)
    assert record["gap"] == pytest.approx(decision["objective"] - decision["lower_bound"], rel=1e-8)
    case = record["worstCase"]
    assert (case["kind"], case["names"]) == ("factor", list(result.data.factors))
    np.testing.assert_allclose(case["happened"][0], 1000 * result.data.factors.iloc[65], atol=0.5)


def test_a_bound_is_drawn_above_the_risk_of_cash(robust):
    result, contents = robust
    paper = contents.run["lines"][1]
    assert paper["aboveCash"]
    np.testing.assert_allclose(paper["bound"], result.risk_history("paper")["risk"] - 2, rtol=1e-8)


def test_relative_scenarios_and_what_happened_are_both_less_the_benchmark(robust):
    result, contents = robust
    active = result.gross_returns["relative"] - result.data.benchmark.iloc[60:]
    np.testing.assert_allclose(contents.run["lines"][2]["loss"], -active, rtol=1e-7)
    record = contents.record("decisions", 0, 2)
    case, scenarios = record["worstCase"], result.scenarios("relative", result.dates[0])
    assert record["relative"]
    assert case["happened"][0][case["names"].index("benchmark (untracked part)")] is None
    # Only returns less the benchmark's have the stated risk as their expectile.
    excess = -scenarios.portfolio_returns - record["risk"]
    assert scenarios.probabilities @ np.where(excess > 0, 0.9 * excess, 0.1 * excess) == pytest.approx(
        0, abs=1e-7
    )


def test_a_tuned_strategy_is_judged_in_the_terms_of_the_setting_that_it_chose(robust):
    result, contents = robust
    line, decisions = contents.run["lines"][3], result.decisions.query("strategy == 'mixed'")
    assert decisions["chosen_setting"].nunique() > 1
    candidates = result.candidates("mixed")
    for period, setting in enumerate(decisions["chosen_setting"]):
        own = candidates.risk_history(setting).iloc[period]
        assert contents.record("decisions", period, 3)["setting"] == setting
        assert line["loss"][period] == pytest.approx(own["loss"])
        assert line["bound"][period] == pytest.approx(own["risk"] - (2 if "paper" in setting else 0))


def test_a_loss_level_with_its_bound_has_not_passed_it():
    script = [Decision({"A": 1.0}, risk=risk) for risk in (0.02, 0.02 - 1e-10, 0.019, NAN)]
    line = Contents(run(holding({"A": [-0.02] * 4}), [Scripted(script)])).run["lines"][0]
    assert (line["passed"], line["periodsUnderBound"]) == ([2], 3)


def test_many_scenarios_open_merged_by_the_portfolios_return():
    case = Contents(run(market(periods=2), [Fearful(40)])).record("decisions", 0)["worstCase"]
    assert case["first"]["counts"] == [1, 39]
    assert case["first"]["probabilities"] == [0.025, 0.975]
    assert len(case["full"]["values"]) == 40


@pytest.mark.parametrize(
    ("values", "probabilities", "readable"),
    [
        ([[0.1], [0.2]], [0.5, 0.5], True),
        ([[0.1], [NAN]], [0.5, 0.5], False),
        ([[0.1, 0.2]], [0.5, 0.5], False),
        ([[0.1], [0.1, 0.2]], [0.5, 0.5], False),
        ([], [], False),
    ],
)
def test_a_users_scenarios_are_not_trusted(values, probabilities, readable):
    case = Scenarios(("oil",), values, probabilities, probabilities)
    result = run(holding({"A": [0.0]}), [Scripted([Decision({"A": 1.0}, scenarios=case)])])
    record = Contents(result).record("decisions", 0)["worstCase"]
    assert ("unreadable" not in record) == readable
    if readable:
        assert (record["kind"], record["happened"]) == ("variable", [[None]])


def test_only_a_claim_of_proof_has_a_gap_or_an_order():
    diagnostics = {"objective": 2.0, "lower_bound": 1.0, "order": 66}
    script = [
        Decision({"A": 1.0}, diagnostics=diagnostics),
        Decision({"A": 1.0}, "bound", diagnostics={"order": "buy"}),
    ]
    contents = Contents(run(holding({"A": [0.0, 0.0]}), [Scripted(script)]))
    for period in range(2):
        record = contents.record("decisions", period)
        assert (record["gap"], record["order"]) == (None, None)


def test_colours_are_the_figures_own():
    result = run(market(periods=3, assets=14), {f"s{place}": Dice() for place in range(9)})
    overview = Contents(result).run
    assert [(line["colour"], tuple(line["dashes"])) for line in overview["lines"]] == [
        strategy_style(result, label) for label in result.labels
    ]
    by_asset = {asset["name"]: asset["colour"] for asset in overview["assets"]}
    assert asset_colours(result).colours.items() <= by_asset.items()


def test_names_never_reach_the_page_as_markup():
    result = awkward_run()
    contents = Contents(result)
    assert [line["label"] for line in contents.run["lines"][:-1]] == NAMES
    assert not [name for name in NAMES if "<" in name and name in contents.html]
    returns = held_rows(result.data.returns).iloc[0]
    np.testing.assert_allclose(contents.record("holdings", 0)["return"], 10_000 * returns, atol=0.5)


@pytest.mark.parametrize(
    ("folder", "typed"), [("my runs/$(x)", "my runs/$(x)"), ("-x", "./-x"), (None, "DIR")]
)
def test_the_command_is_quoted(folder, typed):
    label = "it's `a`; $HOME"
    result = replace(run(market(periods=2), {label: equal}), folder=folder and Path(folder))
    before, after = Contents(result).run["lines"][0]["command"]
    words = ["drofolio", "explain", typed, "--date", "2001-02-02", "--strategy", label]
    assert shlex.split(f"{before} 2001-02-02 {after}") == words


def test_wealth_that_overflows_is_a_gap_in_its_line():
    line = Contents(run(holding({"A": [0.9] * 200}), [Scripted([Decision({"A": 1000.0})] * 200)])).run[
        "lines"
    ][0]
    assert line["wealth"][1] == 901
    assert line["wealth"][-1] is None


def test_steps_are_counts_of_the_last_digit_shown():
    assert steps([[0.12344, -0.00006], [NAN, 2.0**80]], 2) == [[1234, -1], [None, 2.0**80 * 10_000]]
    assert steps(0.5, 3) == 50_000


def test_the_same_run_gives_the_same_page():
    pages = [Contents(run(market(periods=5), [Fixed([0.5, 0.5, 0]), Fearful(3)])).html for _ in range(2)]
    assert len(set(pages)) == 1
