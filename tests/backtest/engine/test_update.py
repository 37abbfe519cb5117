"""An update is the fresh run, for less work."""

import hashlib
import json
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import backtest
from backtest import Decision, InputError, RunWarning, Tuned, report
from backtest.engine import deciding, plan
from datafeeds import MarketData
from strategies import SAA, EqualWeight, FactorDRO
from tests.helpers import ROOT, market

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning", "ignore::datafeeds.DataWarning")
WRITE_REPORT = report.write_report
DATA = market(50)


@pytest.fixture(autouse=True)
def _without_the_page(monkeypatch):
    monkeypatch.setattr(report, "write_report", lambda *_, **__: None)


@pytest.fixture
def made(monkeypatch):
    """The label of each decision that is really made."""
    labels, decide = [], deciding._decide
    monkeypatch.setattr(
        deciding, "_decide", lambda task, *rest: labels.append(task.label) or decide(task, *rest)
    )
    return labels


def until(rows, data=DATA):
    return data.select(end=data.returns.index[rows - 1])


def run(out, data, strategies, **options):
    return backtest.run(data, strategies, out=out, **{"window": 30, "jobs": 1, **options})


def counts(result):
    return tuple(result.provenance["timings"][f"{kind}_decisions"] for kind in ("kept", "new", "revised"))


def contents(folder):
    """Every file, less the timings and the command."""
    files = {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    manifest = json.loads(files["run.json"])
    files["run.json"] = json.dumps(manifest | {"timings": None, "command": None})
    batches = [json.loads(line[9:]) for line in files["state/decisions.jsonl"].splitlines()]
    files["state/decisions.jsonl"] = json.dumps(
        [[batch["key"], decision | {"seconds": 0}] for batch in batches for decision in batch["decisions"]]
    )
    files.pop("state/inputs.jsonl", None)  # a log, whose lines come in the order of the work
    if "report.html" in files:
        files["report.html"] = [
            line for line in files["report.html"].splitlines() if b"wall_seconds" not in line
        ]
    return files


def update(out, data, strategies, **options):
    """Update, and check the folder against a fresh run's. Returns the result and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RunWarning)
        result = run(out, data, strategies, update=True, **options)
    fresh = out.with_name("fresh")
    run(fresh, data, strategies, force=True, **options)
    assert contents(out) == contents(fresh)
    return result, "\n".join(str(warning.message) for warning in caught)


class Witness:
    """Its weights and its `seen` change with any bit of anything that a window shows."""

    def __init__(self, *, uses_seed=False, uses_previous_weights=False, looks_ahead=False):
        self.uses_seed, self.looks_ahead = uses_seed, looks_ahead
        self.uses_previous_weights = self.holds_cash = uses_previous_weights

    def decide(self, window):
        arrays = [window.return_values, window.factor_values, window.days, *window.signal_values.values()]
        arrays += [window.risk_free_values, window.benchmark_values]
        seen = [window.assets, window.in_gap, window.factor_names, window.periods_per_year, *window.signals]
        seen += [None if values is None else values.tolist() for values in arrays]
        if self.uses_seed:
            seen.append(window.rng.random())
        if self.uses_previous_weights:
            seen += [window.previous_weights.tolist(), window.is_invested]
        if self.looks_ahead:
            seen.append(window.whole_sample.fingerprint())
        digest = hashlib.sha256(repr(seen).encode()).digest()
        names = window.assets + window.in_gap
        shares = 1.0 + np.frombuffer(digest, np.uint8)[: len(names)]
        weights = shares / shares.sum() * (0.8 if self.holds_cash else 1)
        holds = self.uses_previous_weights and window.is_invested and digest[-1] < 60
        return Decision(
            None if holds else dict(zip(names, weights, strict=True)), diagnostics={"seen": digest.hex()}
        )


WITNESSES = {
    "plain": Witness(),
    "seeded": Witness(uses_seed=True),
    "in order": Witness(uses_previous_weights=True),
    "oracle": Witness(looks_ahead=True),
}
ROWS = st.integers(0, 29)
EDITS = st.one_of(
    st.tuples(st.sampled_from(["returns", "factors", "risk_free", "benchmark", "signal", "members"]), ROWS),
    st.tuples(st.sampled_from(["gap", "ending", "listing"]), ROWS),
    st.tuples(st.just("start"), st.integers(0, 5)),
    st.tuples(st.just("stop"), st.integers(20, 30)),
    st.tuples(st.just("assets"), st.sampled_from(["ABC", "ABCD", "DABC", "ACD", "BAC"])),
    st.tuples(st.just("periods_per_year"), st.just(50)),
    st.tuples(st.just("window"), st.integers(4, 6)),
    st.tuples(st.just("expanding"), st.just(True)),
    st.tuples(st.sampled_from(["delay", "seed"]), st.integers(0, 2)),
    st.tuples(st.just("seeds"), st.just(2)),
    st.tuples(st.just("rebalance_every"), st.sampled_from([1, 2, 3, "month"])),
    st.tuples(
        st.sampled_from(["cost_bps", "financing_bps", "cash_return", "delisting_return"]), st.just(0.05)
    ),
)


def edited(edits, stop):
    """A market with everything that a window can show, and settings, after these edits."""
    base = market(30)
    tables = {
        "returns": base.returns.copy(),
        "factors": base.factors.copy(),
        "risk_free": base.factors[["f0"]].abs() / 100,
        "benchmark": base.returns[["A"]] / 2,
        "signal": base.returns.cumsum(),
        "members": base.returns.notna(),
    }
    shape, options = {"start": 2, "stop": stop, "assets": "ABCD", "periods_per_year": 52}, {"window": 5}
    for kind, value in edits:
        if kind == "members":
            tables[kind].iloc[value : value + 4, 1] = False
        elif kind in tables:
            tables[kind].iloc[value, 0] = np.nextafter(tables[kind].iloc[value, 0], 1)
        elif kind == "gap":
            tables["returns"].iloc[value : value + 3, 2] = np.nan
        elif kind == "ending":
            tables["returns"].iloc[max(value, 10) :, 1] = np.nan
        elif kind == "listing":
            tables["returns"].iloc[: min(value, 18), 3] = np.nan
        else:
            (shape if kind in shape else options)[kind] = value
    cut = {name: table.iloc[shape["start"] : shape["stop"]] for name, table in tables.items()}
    assets = list(shape["assets"])
    data = MarketData(
        cut["returns"][assets],
        cut["factors"],
        risk_free=cut["risk_free"]["f0"].rename("RF"),
        benchmark=cut["benchmark"]["A"].rename("index"),
        signals={"score": cut["signal"][assets]},
        members=cut["members"][assets],
        periods_per_year=shape["periods_per_year"],
    )
    return data, options


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(*[st.lists(EDITS, max_size=size) for size in (3, 1, 2)])
@example([("gap", 22)], [("ending", 22)], [("start", 0)])
@example([("listing", 8), ("expanding", True)], [("assets", "ABC")], [("assets", "DABC")])
@example([("gap", 12)], [], [("financing_bps", 0.05), ("cash_return", 0.05), ("delay", 1)])
@example([], [("signal", 5), ("risk_free", 11), ("benchmark", 17)], [("factors", 23)])
def test_after_any_edits_it_is_the_fresh_run_and_makes_what_it_says(
    tmp_path_factory, made, common, before, after
):
    out = tmp_path_factory.mktemp("update") / "run"
    data, options = edited(common + before, stop=25)
    old = run(out, data, WITNESSES, **options)
    data, options = edited(common + after, stop=30)
    made.clear()
    result, _ = update(out, data, WITNESSES, **options)
    kept, new, revised = counts(result)
    total = sum(len(track.outcomes) for tracks in result.tracks.values() for track in tracks)
    assert kept + new + revised == total
    assert len(made) - total == new + revised + result.provenance["timings"]["checked_decisions"]
    if old.settings.seeds == result.settings.seeds == 1:
        seen_before = result.decisions["seen"].isin(old.decisions["seen"])
        in_order = result.decisions["strategy"] == "in order"
        assert kept == seen_before[~in_order].sum() + seen_before[in_order].cummin().sum()


def test_more_weeks_give_the_same_bytes_in_every_file(tmp_path, monkeypatch, made, capsys):
    monkeypatch.setattr(report, "write_report", WRITE_REPORT)
    strategies, out = [FactorDRO(), FactorDRO(max_turnover=0.05, label="slow"), SAA()], tmp_path / "run"
    run(out, until(46), strategies)
    for name in ("notes.txt", "explorer.html", "explain-2010-10-01-saa.png"):
        (out / name).write_text("text")
    made.clear()
    result = run(out, DATA, strategies, update=True)
    assert (counts(result), len(made), result.folder) == ((48, 12, 0), 12 + 9, out)
    said = capsys.readouterr().err
    assert "Decisions: 48 kept, 12 new, 0 revised. As a check, 9 stored" in said
    assert "explorer.html" in said and "Resuming" not in said
    assert counts(backtest.load(out)) == (48, 12, 0)
    (out / "notes.txt").unlink()
    run(tmp_path / "fresh", DATA, strategies)
    assert contents(out) == contents(tmp_path / "fresh")
    assert {"cumulative.png", "report.html", "state/data.npz"} <= contents(out).keys()


def test_a_revised_return_remakes_the_windows_that_hold_it(tmp_path, capsys):
    run(tmp_path / "run", DATA, "saa")
    returns = DATA.returns.copy()
    returns.iloc[3, 0] += 0.01
    result, _ = update(tmp_path / "run", replace(DATA, returns=returns), "saa")
    assert counts(result) == (16, 0, 4)
    assert "saa: 4 revised, as the window's returns have changed." in capsys.readouterr().err


def test_a_strategy_that_looks_ahead_sees_a_revision_outside_its_windows(tmp_path):
    def peek(window):
        in_one_week = window.dates[-1] == DATA.returns.index[32]
        return {window.whole_sample.returns.iloc[-1].idxmax() if in_one_week else "A": 1.0}

    peek.looks_ahead = True
    returns = DATA.returns.copy()
    returns.loc[returns.index[-1], returns.iloc[-1].idxmin()] = 0.2
    run(tmp_path / "run", DATA, peek)
    assert counts(update(tmp_path / "run", replace(DATA, returns=returns), peek)[0]) == (0, 0, 20)


def test_an_end_that_proves_a_halt_keeps_its_decisions_and_changes_its_figures(tmp_path):
    returns = DATA.returns.copy()
    returns.iloc[43:46, 0] = np.nan
    data, options = replace(DATA, returns=returns), {"delisting_return": -0.3}
    ended = MarketData(returns.iloc[:45], DATA.factors.iloc[:45])
    assert "no return" in set(
        run(tmp_path / "run", ended, ["saa", "buy-and-hold"], **options).events["event"]
    )
    result, _ = update(tmp_path / "run", data, ["saa", "buy-and-hold"], **options)
    assert (counts(result), set(result.events["event"])) == ((30, 10, 0), {"halt"})


def test_strategies_are_added_dropped_reordered_and_relabelled(tmp_path):
    run(tmp_path / "run", DATA, [SAA(), EqualWeight(), "inverse-volatility", "saa:loss=cvar:0.9,label=tail"])
    strategies = [
        "saa:loss=cvar:0.8,label=tail",
        EqualWeight(label="naive"),
        "min-variance",
        "saa:label=plain",
    ]
    result, said = update(tmp_path / "run", DATA, strategies)
    assert counts(result) == (40, 20, 20)
    assert "drops the stored inverse-volatility, which" in said
    assert "tail is decided afresh: the stored run has another strategy or other parameters" in said
    result, said = update(tmp_path / "run", DATA, {"tail": "saa", "naive": "equal-weight"})
    assert counts(result) == (40, 0, 0)
    assert "drops the stored tail, min-variance, which" in said


def test_other_costs_seeds_and_dates_keep_what_they_can_and_say_so(tmp_path):
    strategies = [FactorDRO(), SAA()]
    run(tmp_path / "run", until(36), strategies, seeds=2)
    result, said = update(tmp_path / "run", until(34), strategies, seeds=3, cost_bps=5)
    assert counts(result) == (12, 4, 0)
    assert "changes the settings: cost_bps from 0.0 to 5.0, seeds from 2 to 3." in said
    assert "drops 2 of the stored run's 6 periods" in said
    # Only the first seed has diagnostics, so the second must decide again to become the first.
    result, said = update(tmp_path / "run", until(34), strategies, seed=1, cost_bps=5)
    assert counts(result) == (4, 0, 4)
    assert "no diagnostics for that seed" in said


def test_a_tuned_strategy_keeps_its_candidates_and_chooses_again(tmp_path):
    def tuned(*levels):
        return Tuned("saa", {"loss": [f"cvar:{level}" for level in levels]}, by="sharpe", min_periods=3)

    run(tmp_path / "run", until(45), [tuned(0.5, 0.7), "saa:loss=cvar:0.9"])
    result, said = update(tmp_path / "run", DATA, [tuned(0.9, 0.5, 0.6)], cost_bps=20)
    assert counts(result) == (30, 30, 0)
    assert "drops the stored saa-tuned (loss=cvar:0.7), which" in said


def test_a_result_that_was_saved_later_can_be_updated(tmp_path):
    run(None, until(45), "saa").with_cost(3).save(tmp_path / "run")
    assert counts(update(tmp_path / "run", DATA, "saa", cost_bps=3)[0]) == (15, 5, 0)


def test_a_decision_that_ran_out_of_time_is_made_again(tmp_path, monkeypatch):
    decide = deciding._decide

    def slow(task, *rest):
        outcome = decide(task, *rest)
        return replace(outcome, status="bound", seconds=120.0) if rest[-2] == 33 else outcome

    with monkeypatch.context() as patch:
        patch.setattr(deciding, "_decide", slow)
        run(tmp_path / "run", DATA, "saa")
    assert counts(update(tmp_path / "run", DATA, "saa")[0]) == (19, 0, 1)


class Counting:
    def __init__(self, quiet_until):
        self.quiet_until, self.count = quiet_until, 0

    def decide(self, window):
        self.count += int(window.dates[-1] >= self.quiet_until)
        return {"ABCD"[self.count % 4]: 1.0}


@pytest.mark.parametrize("quiet_rows", [0, 46])
def test_a_strategy_with_state_sees_every_window_again(tmp_path, capsys, quiet_rows):
    strategy = Counting(DATA.returns.index[quiet_rows])
    run(tmp_path / "run", until(45), strategy)
    result, said = update(tmp_path / "run", DATA, strategy)
    assert counts(result) == (0, 5, 15)
    assert "so it must see every window" in said + capsys.readouterr().err


PICKER = """
from pathlib import Path

def pick(window):
    picks = (Path(__file__).parent / ("picks." + "txt")).read_text()
    return {picks[len(window.days) - 30]: 1.0}
"""


@pytest.mark.parametrize(
    ("name", "text", "expected", "words"),
    [
        ("other.txt", "", (15, 5, 0), ""),
        ("picks.txt", "AAAB" + "A" * 16, (0, 5, 15), "picks.txt has changed"),
        ("mine.py", PICKER.replace("30]", "30].upper()"), (0, 5, 15), "mine.py has changed"),
    ],
)
@pytest.mark.parametrize("copied", [False, True])
def test_a_users_code_and_files_must_be_as_they_were(tmp_path, name, text, expected, words, copied):
    home = tmp_path / "project"
    home.mkdir()
    (home / "mine.py").write_text(PICKER)
    (home / "picks.txt").write_text("A" * 20)
    run(home / "run", until(40), f"{home}/mine.py:pick", expanding=True)
    run(home / "run", until(45), f"{home}/mine.py:pick", expanding=True, update=True)
    if copied:
        home = shutil.copytree(home, tmp_path / "copy")
    (home / name).write_text(text)
    result, said = update(home / "run", DATA, f"{home}/mine.py:pick", expanding=True)
    assert counts(result) == expected or (copied and counts(result) == (0, 5, 15))
    assert copied or words in said


def test_a_change_that_no_digest_shows_is_caught_by_deciding_again(tmp_path, monkeypatch):
    run(tmp_path / "run", until(45), "equal-weight")
    monkeypatch.setattr(EqualWeight, "decide", lambda *_: {"A": 1.0})
    result, said = update(tmp_path / "run", DATA, "equal-weight")
    assert counts(result) == (0, 5, 15)
    assert "now comes out differently" in said


def test_other_libraries_keep_nothing(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        older = plan.versions() | {"numpy": "1.0"}
        patch.setattr(plan, "versions", lambda: older)
        patch.setattr("backtest.engine.run.versions", lambda: older)
        run(tmp_path / "run", DATA, "equal-weight")
    result, said = update(tmp_path / "run", DATA, "equal-weight")
    assert counts(result) == (0, 0, 20)
    assert "numpy from 1.0 to" in said


@pytest.mark.parametrize("name", ["release_1/study_run", "release_2/study_run", "rules/markets_1"])
def test_a_folder_of_an_earlier_release_becomes_todays_run(tmp_path, name):
    out = shutil.copytree(ROOT / "tests" / "compatibility" / name, tmp_path / "run")
    old = backtest.load(out)
    strategies = {old.labels[0]: "equal-weight"}
    result, _ = update(out, old.data, strategies, window=old.settings.window)
    assert counts(result)[0] == 0


def test_a_missing_empty_or_unfinished_folder_is_a_plain_run(tmp_path, made):
    (tmp_path / "empty").mkdir()
    for name in ("missing", "empty"):
        assert "kept_decisions" not in update(tmp_path / name, DATA, "saa")[0].provenance["timings"]
    (tmp_path / "empty" / "run.json").unlink()
    made.clear()
    _, said = update(tmp_path / "empty", DATA, ["saa", "equal-weight"])
    assert made.count("saa") == 3 + 20  # the checks, and the fresh run
    assert "never finished (changed: strategies" in said


def test_a_damaged_run_is_made_again(tmp_path):
    run(tmp_path / "run", until(45), "saa")
    (tmp_path / "run" / "state" / "data.npz").write_bytes(b"PK")
    result, said = update(tmp_path / "run", DATA, "saa")
    assert counts(result) == (0, 20, 0)
    assert "is damaged" in said


def shifted(days):
    index = pd.date_range("2020-01-03", periods=50, freq=f"{days}D")
    return MarketData(DATA.returns.set_axis(index), frequency="weekly" if days == 7 else "daily")


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (DATA, {"force": True}, "Give one of them"),
        (MarketData(DATA.returns.add_prefix("other ")), {}, "none of its assets"),
        (shifted(7), {}, "none of its dates"),
        (shifted(1), {}, "its data is weekly, and this is daily"),
        (until(20), {}, "Too few rows"),
    ],
)
def test_a_refusal_changes_nothing(tmp_path, data, options, words):
    run(tmp_path, DATA, "equal-weight")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=words):
        run(tmp_path, data, "equal-weight", update=True, **options)
    assert contents(tmp_path) == before


def test_it_needs_a_folder_that_holds_a_run_of_ours(tmp_path):
    with pytest.raises(InputError, match="needs the folder"):
        run(None, DATA, "equal-weight", update=True)
    (tmp_path / "run.json").write_text("{}")
    with pytest.raises(InputError, match="which this run did not write"):
        run(tmp_path, DATA, "equal-weight", update=True)
    backtest.sweep(DATA, "equal-weight", grid={"window": [30, 31]}, out=tmp_path / "sweep", jobs=1)
    with pytest.raises(InputError, match="holds a sweep"):
        run(tmp_path / "sweep", DATA, "equal-weight", update=True)


def test_only_a_run_is_offered_an_update(tmp_path):
    other = run(None, until(45), "equal-weight")
    run(tmp_path, DATA, "equal-weight")
    with pytest.raises(InputError, match="Pass --update"):
        run(tmp_path, until(45), "equal-weight")
    with pytest.raises(InputError, match=r"\)\. Choose another --out"):
        other.save(tmp_path)
    with pytest.raises(InputError, match=r"\)\. Choose another --out"):
        backtest.sweep(DATA, "equal-weight", grid={"window": [30, 31]}, out=tmp_path, jobs=1)
