"""A tuned strategy follows the candidate with the best record that each decision could see."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import backtest
from backtest import Decision, Tuned
from datafeeds import MarketData
from tests.backtest.runs import WINDOW, calendar, holding, market, run

TILTS = [0.5, 1.0, 0.0]
GRID = {"tilt": TILTS}
LEAST = 6


@dataclass(frozen=True)
class Chaser:
    """Tilts equal weights towards the last winner, and states a risk that is more or less alert."""

    tilt: float = 0.0
    loss: str = "expectile:0.9"
    risk_is_relative: bool = False

    @property
    def risk_measure(self):
        return self.loss

    def decide(self, window):
        returns = window.return_values
        weights = np.full(returns.shape[1], (1 - self.tilt) / returns.shape[1])
        weights[returns[-1].argmax()] += self.tilt
        return Decision(weights, risk=0.01 + self.tilt * np.abs(returns @ weights).mean())


def only(window, asset, fails=(), trades=None):
    """All in one asset. It fails at the steps in `fails`, and holds at those that are not in `trades`."""
    step = (window.dates[-1] - calendar(WINDOW)[-1]).days // 7
    if (asset, step) in fails:
        return Decision.failed("no answer")
    if trades is not None and step not in trades:
        return Decision.hold()
    return Decision({asset: 1.0} if isinstance(asset, str) else dict.fromkeys(asset, 0.5), risk=0.03)


def restless_market(periods=150, seed=0):
    """Calm and momentum come and go, so that the best tilt changes."""
    generator = np.random.default_rng(seed)
    values = generator.normal(0, 0.02, (periods + WINDOW, 3))
    for row in range(1, len(values)):
        phase = np.sin(row / 14)
        values[row, values[row - 1].argmax()] *= np.exp(-2 * phase)
        values[row, values[row - 1].argmax()] += 0.03 * phase * (1 + row / 30) / 3
    dates = calendar(len(values))
    return MarketData(
        pd.DataFrame(values, dates, ["A", "B", "C"]),
        risk_free=pd.Series(np.linspace(0, 0.004, len(dates)), dates, name="RF"),
        benchmark=pd.Series(values[:, 0], dates, name="index"),
    )


def chosen(result, label="tuned"):
    decisions = result.decisions
    return decisions.loc[decisions["strategy"] == label, "chosen_setting"].tolist()


def expectile(losses, level):
    values = np.asarray(losses)

    def imbalance(risk):
        return level * np.maximum(values - risk, 0).sum() - (1 - level) * np.maximum(risk - values, 0).sum()

    return brentq(imbalance, -1, 1, xtol=1e-15)


def plain_score(by, alone, seen):
    """Lower is better. It reads the first `seen` periods of a separate run, and None is too little record."""
    label = alone.labels[0]
    losses = -alone.gross_returns[label].iloc[:seen]
    if alone.strategies[label].risk_is_relative:
        losses += alone.data.benchmark[losses.index]
    if by == "forecast":
        errors = (losses - alone.risk_history(label)["forecast"].iloc[:seen]).dropna()
        return (np.where(errors > 0, 0.9, 0.1) * errors**2).mean() if len(errors) >= LEAST else None
    if seen < LEAST:
        return None
    if by == "risk":
        return expectile(losses, 0.9)
    excess = alone.returns[label].iloc[:seen] - alone.data.risk_free[losses.index]
    return -excess.mean() / excess.std() * np.sqrt(52)


@pytest.mark.parametrize("by", ["risk", "forecast", "sharpe"])
@pytest.mark.parametrize(("delay", "every", "relative"), [(0, 1, False), (2, 3, False), (1, 1, True)])
def test_it_equals_a_plain_loop_over_separate_runs(by, delay, every, relative):
    data, options = restless_market(), {"delay": delay, "rebalance_every": every, "cost_bps": 20}
    separate = [run(data, Chaser(tilt, risk_is_relative=relative), **options) for tilt in TILTS]
    places, best_scores, targets = [], [], {}
    for step in range(0, len(separate[0].dates), every):
        scores = [plain_score(by, alone, max(step - delay, 0)) for alone in separate]
        places.append(0 if scores[0] is None else int(np.argmin(scores)))
        best_scores.append(np.nan if scores[0] is None else min(scores))
        targets[data.returns.index[WINDOW + step - 1]] = separate[places[-1]].weights("Chaser").iloc[step]
    assert len(set(places)) > 1

    tuned = Tuned(Chaser(risk_is_relative=relative), GRID, by=by, min_periods=LEAST)
    result = run(data, {"tuned": tuned}, **options)

    assert chosen(result) == [f"tilt={TILTS[place]}" for place in places]
    sign = -1 if by == "sharpe" else 1
    np.testing.assert_allclose(sign * result.decisions["chosen_score"].astype(float), best_scores, rtol=1e-7)
    replayed = run(data, {"tuned": lambda window: targets[window.dates[-1]]}, **options)
    pd.testing.assert_frame_equal(result.returns, replayed.returns, atol=1e-15)
    pd.testing.assert_frame_equal(result.turnover, replayed.turnover, atol=1e-15)


@settings(max_examples=15, deadline=None, derandomize=True)
@example(by="risk", cut=70, delay=0, every=1, gap=2, seed=1)
@given(
    by=st.sampled_from(["risk", "forecast", "sharpe"]),
    cut=st.integers(62, 84),
    delay=st.integers(0, 2),
    every=st.integers(1, 2),
    gap=st.integers(0, 6),
    seed=st.integers(0, 1000),
)
def test_the_future_changes_no_earlier_choice(by, cut, delay, every, gap, seed):
    """The rows from `cut` on differ. A gap under way is a halt in one future, and the end in the other."""
    data = restless_market(90, seed)
    halted = data.returns.copy()
    halted.iloc[cut - gap : cut, 1] = np.nan
    ended = halted.copy()
    ended.iloc[cut:] = np.random.default_rng(seed).normal(0, 0.1, ended.iloc[cut:].shape)
    ended.iloc[cut:, 1] = np.nan
    tuned = {"tuned": Tuned(Chaser, GRID, by=by, min_periods=3)}
    options = {"delay": delay, "rebalance_every": every, "cost_bps": 30, "delisting_return": -0.6}

    def earlier(returns):
        part = MarketData(returns, risk_free=data.risk_free[returns.index])
        decisions = run(part, tuned, **options).decisions
        blind = decisions[decisions["date"] <= data.returns.index[cut + delay]]
        return blind[["date", "chosen_setting", "chosen_score", "risk"]].astype({"chosen_score": float})

    assert earlier(halted)["chosen_score"].notna().any()
    pd.testing.assert_frame_equal(earlier(halted), earlier(ended), check_exact=True)
    pd.testing.assert_frame_equal(earlier(halted), earlier(ended.iloc[: cut + delay + 1]), check_exact=True)


CALM, WILD = [0.001, -0.001] * 6, [0.05, -0.05] * 6


def picks(columns, grid, by="risk", options=None, **fixed):
    """The tuned run, and the asset that each decision chose."""
    grid = grid | {name: [value] for name, value in fixed.items()}
    result = run(holding(columns), {"tuned": Tuned(only, grid, by=by, min_periods=2)}, **(options or {}))
    return result, "".join(setting[len("asset=")] for setting in chosen(result))


def test_the_first_setting_starts_and_a_tie_goes_to_the_earlier():
    _, assets = picks({"A": WILD, "B": CALM, "C": CALM}, {"asset": ["A", "C", "B"]})
    assert assets == "AA" + "C" * 10


def test_a_failed_candidate_is_passed_over_and_all_failing_is_a_failure():
    fails = [("B", 4), ("A", 7), ("B", 7)]
    result, assets = picks({"A": WILD, "B": CALM}, {"asset": ["A", "B"]}, fails=fails)
    assert assets == "AABBABBBBBBB"
    assert result.decisions["status"].tolist() == ["ok"] * 7 + ["failed"] + ["ok"] * 4
    assert result.turnover["tuned"].tolist() == [1, 0, 2, 0, 2, 2, 0, 0, 0, 0, 0, 0]


def test_waiting_in_cash_is_no_record():
    fails = [("B", step) for step in range(8)]
    _, assets = picks({"A": [0.01, -0.01] * 6, "B": [0.012, -0.012] * 6}, {"asset": ["A", "B"]}, fails=fails)
    assert assets == "A" * 12


def test_a_ruined_candidate_is_dropped_once_that_can_be_seen():
    columns = {"A": [0.01] * 5 + [-1.0] + [0.01] * 6, "B": WILD}
    grid = {"asset": ["A", "B"]}
    result = run(holding(columns), {"tuned": Tuned(only, grid, min_periods=50)}, delay=2)
    # The first two periods pass in the delay, so the loss is in step 3, and step 6 is the first to see it.
    assert chosen(result) == ["asset=A"] * 6 + ["asset=B"] * 4


def test_a_delisting_counts_after_a_month():
    columns = {"A": CALM[:4] + [np.nan] * 8, "B": WILD}
    grid = {"asset": ["A", "B"]}
    _, assets = picks(columns, grid, options={"delisting_return": -0.5}, trades=[0])
    assert assets == "A" * 8 + "B" * 4


def test_switching_to_a_candidate_that_holds_buys_its_drifted_weights():
    columns = {"A": WILD, "B": [0.02] * 12, "C": [0.0] * 12}
    result, _ = picks(columns, {"asset": ["A", ("B", "C")]}, trades=[0])
    share = 1.02**2 / (1.02**2 + 1)
    np.testing.assert_allclose(result.weights("tuned").iloc[2], [0, share, 1 - share])
    np.testing.assert_allclose(result.turnover["tuned"], [1, 0, 2] + [0] * 9, atol=1e-15)
    assert result.decisions["risk"].iloc[2] == 0.03


def test_under_a_delay_a_switch_buys_only_the_drift_that_could_be_seen():
    columns = {"A": WILD, "B": [0.02] * 12, "C": [0.0] * 12}
    result, _ = picks(columns, {"asset": ["A", ("B", "C")]}, options={"delay": 2}, trades=[0])
    share = 1.02**2 / (1.02**2 + 1)
    np.testing.assert_allclose(result.weights("tuned").iloc[3:5], [[1, 0, 0], [0, share, 1 - share]])


def test_one_measure_judges_a_grid_over_losses():
    grid = {"loss": ["cvar:0.8", "expectile:0.9"], "tilt": [0.5]}
    data = market(30)
    losses = -run(data, Chaser(0.5)).gross_returns["Chaser"].iloc[:-1]
    for measure, expected in (
        (None, backtest.CVaR(0.8).of(losses)),
        ("expectile:0.7", expectile(losses, 0.7)),
    ):
        result = run(data, {"tuned": Tuned(Chaser, grid, measure=measure, min_periods=LEAST)})
        assert result.decisions["chosen_score"].iloc[-1] == pytest.approx(expected)
        assert result.strategies["tuned"].risk_measure is None


def test_a_new_cost_makes_the_sharpe_choices_again(tmp_path):
    data, tuned = restless_market(), {"tuned": Tuned(Chaser, GRID, by="sharpe", min_periods=LEAST)}
    free, costly = run(data, tuned, out=tmp_path), run(data, tuned, cost_bps=150)
    assert chosen(free) != chosen(costly)
    for priced in (free.with_cost(150), backtest.load(tmp_path).with_cost(150)):
        assert chosen(priced) == chosen(costly)
        pd.testing.assert_frame_equal(priced.returns, costly.returns)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", backtest.RunWarning)
        grid = {"cost_bps": [0, 150], "loss": ["expectile:0.9"]}
        table = backtest.sweep(data, tuned, grid=grid, window=WINDOW, jobs=1, progress=False).table
    assert table["sharpe"].tolist() == [alone.summary().loc["tuned", "sharpe"] for alone in (free, costly)]
    assert table["not_applied"].tolist() == ["", ""]


def test_calendar_dates_and_costs_by_asset_reach_the_record():
    data, options = restless_market(), {"rebalance_every": "month", "cost_bps": {"A": 200, "*": 5}}
    result = run(data, {"tuned": Tuned(Chaser, GRID, by="sharpe", min_periods=LEAST)}, **options)
    seen = result.dates.get_loc(result.decisions["date"].iloc[-1])
    scores = [plain_score("sharpe", run(data, Chaser(tilt), **options), seen) for tilt in TILTS]
    assert result.decisions["chosen_score"].iloc[-1] == pytest.approx(-min(scores))


def test_each_seed_has_its_own_choices():
    def dice(window, spread=1.0):
        return window.rng.dirichlet(np.full(len(window.assets), spread))

    dice.uses_seed = True
    data, tuned = market(40), {"tuned": Tuned(dice, {"spread": [0.5, 1, 2]}, min_periods=3)}
    both = run(data, tuned, seeds=2).seed_returns("tuned")
    for seed in (0, 1):
        assert both[seed].tolist() == run(data, tuned, seed=seed).returns["tuned"].tolist()


def test_candidates_are_decided_once_and_never_again_on_resuming(tmp_path, monkeypatch):
    from backtest.engine.deciding import Decider

    decided, decide = [], Decider.run

    def counting(self, rows, *rest):
        decided.extend((self.task.label, row) for row in rows)
        return decide(self, rows, *rest)

    monkeypatch.setattr(Decider, "run", counting)
    data, tuned = market(30), {"tuned": Tuned(Chaser, GRID, by="sharpe", min_periods=LEAST)}
    first = run(data, tuned, out=tmp_path)
    first.with_cost(50)
    assert len(decided) == len(set(decided)) == 3 * 30
    again = run(data, tuned, out=tmp_path)
    assert len(decided) == 3 * 30
    pd.testing.assert_frame_equal(again.decisions, first.decisions)
    pd.testing.assert_frame_equal(backtest.load(tmp_path).decisions, first.decisions)
    with pytest.raises(backtest.InputError, match="different"):
        run(data, {"tuned": replace(tuned["tuned"], by="risk")}, out=tmp_path)


def test_two_workers_give_the_same_bytes(tmp_path):
    tuned = Tuned(Chaser, GRID, by="sharpe", min_periods=LEAST)
    for jobs in (1, 2):
        backtest.run(
            restless_market(60), tuned, window=WINDOW, jobs=jobs, progress=False, out=tmp_path / str(jobs)
        )
    for name in ("returns.csv", "weights.csv", "decisions.csv", "summary.csv"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()


def test_candidates_are_a_result_of_their_own(tmp_path):
    data = market(30)
    run(data, {"tuned": Tuned(Chaser, GRID), "other": Chaser()}, cost_bps=10, out=tmp_path)
    result = backtest.load(tmp_path)
    separate = run(data, {f"tilt={tilt}": Chaser(tilt) for tilt in TILTS}, cost_bps=10)
    pd.testing.assert_frame_equal(result.candidates("tuned").returns, separate.returns)
    assert any("never had enough record" in text for text in result.warnings)
    with pytest.raises(backtest.InputError, match="other is not tuned"):
        result.candidates("other")


@pytest.mark.filterwarnings("ignore::backtest.RunWarning")
@pytest.mark.parametrize("by", ["risk", "forecast", "sharpe"])
def test_todays_weights_are_those_that_a_longer_run_would_choose(by):
    data, tuned = restless_market(), Tuned(Chaser, GRID, by=by, min_periods=LEAST, label="tuned")
    result = run(data, tuned, cost_bps=40)
    switches = np.flatnonzero(np.array(chosen(result)[1:]) != chosen(result)[:-1]) + 1
    for step in (0, switches[0], switches[-1] - 1, switches[-1]):
        past = data.select(end=data.returns.index[WINDOW + step - 1])
        decision = backtest.weights(past, tuned, window=WINDOW, cost_bps=40, forecast=True, progress=False)
        assert decision.diagnostics["chosen_setting"] == chosen(result)[step]
        np.testing.assert_array_equal(decision.weights, result.weights("tuned").iloc[step])
        forecast = np.nan if decision.forecast is None else decision.forecast
        np.testing.assert_allclose(forecast, result.decisions["forecast"].iloc[step])


@pytest.mark.filterwarnings("ignore::backtest.RunWarning")
def test_todays_weights_pass_over_a_candidate_that_fails():
    tuned = Tuned(only, {"asset": ["A", "B"], "fails": [[("B", 12)]]}, min_periods=2)
    decision = backtest.weights(holding({"A": WILD, "B": CALM}), tuned, window=WINDOW, progress=False)
    assert decision.weights.to_dict() == {"A": 1.0, "B": 0.0}
