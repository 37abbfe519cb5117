import json
from dataclasses import fields, replace

import numpy as np
import pytest

import backtest
from backtest import InputError
from backtest.cli.tables import sweep_text
from backtest.loading.reach import CONSTRAINTS
from strategies import SAA, EqualWeight, FactorDRO
from strategies.base.objective import Objective
from tests.helpers import SHORT_RUN, drofolio, market

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning")


def test_each_row_is_the_run_with_those_settings():
    grid = {
        "window": [70, 80],
        "loss": ["expectile:0.8", "cvar:0.9"],
        "seed": [0, 1],
        "assets": [["A", "B", "C"], ["D", "B"]],
        "cost_bps": [0, 25],
    }
    swept = backtest.sweep(market(), [FactorDRO(), "saa", EqualWeight()], grid=grid, delay=1)
    assert len(swept.table) == 3 * 32
    assert list(swept.table)[:7] == ["strategy", *grid, "cumulative_return"]
    rows = swept.table.query(
        "window == 80 and loss == 'cvar:0.9' and seed == 1 and assets == 'D B' and cost_bps == 25"
    )
    models = [FactorDRO(loss="cvar:0.9"), SAA(loss="cvar:0.9"), EqualWeight()]
    alone = backtest.run(
        market().select(["D", "B"]), models, window=80, seed=1, cost_bps=25, delay=1
    ).summary()
    assert rows["cumulative_return"].tolist() == alone["cumulative_return"].tolist()
    # The seed reaches only factor DRO, and neither the loss nor the window moves equal weight.
    assert set(swept.table["trials"]) == {32 + 16 + 4}
    assert swept.table["deflated_sharpe"].between(0, 1).all()
    assert (
        "median over seed and assets"
        in swept.plot().axes[0].get_title(loc="left") + swept.plot().get_suptitle()
    )


def best_so_far(window):
    return {window.returns.mean().idxmax(): 1.0} if window.days[-1] % 2 else [0.25] * 4


@pytest.mark.parametrize("expanding", [False, True])
def test_every_row_is_a_backtest_from_the_common_first_date(tmp_path, expanding):
    data, settings = market(60), {"cost_bps": 50, "rebalance_every": 3, "expanding": expanding}
    swept = backtest.sweep(
        data, best_so_far, grid={"window": [10, 20], "delay": [0, 2]}, out=tmp_path, **settings
    )
    for row in swept.table.itertuples():
        if expanding:
            alone = backtest.run(data, best_so_far, window=22 - row.delay, delay=row.delay, **settings)
        else:
            later = data.select(start=data.returns.index[22 - row.window - row.delay])
            alone = backtest.run(later, best_so_far, window=row.window, delay=row.delay, **settings)
        assert (alone.dates[0], alone.dates[-1]) == (swept.first_date, swept.last_date)
        assert [row.sharpe, row.turnover] == alone.summary()[["sharpe", "turnover"]].iloc[0].tolist()
    assert json.loads((tmp_path / "sweep.json").read_text())["first_date"] == "2010-06-11"
    figure = swept.plot()
    title = figure.axes[0].get_title(loc="left") + figure.get_suptitle()
    for text in (sweep_text(swept), swept._repr_html_(), title):
        assert "2010-06-11 to 2011-02-25" in text


def test_assets_that_list_late_move_the_common_first_date():
    returns = market(60).returns.copy()
    returns.iloc[:15, 2:] = np.nan
    data, grid = replace(market(60), returns=returns), {"assets": [["A", "B"], ["C", "D"]]}
    swept = backtest.sweep(data, "equal-weight", grid=grid, window=10)
    assert swept.first_date == returns.index[25]
    assert swept.table["failed"].tolist() == [0, 0]
    with pytest.raises(InputError, match="no date in common"):
        backtest.sweep(data, "equal-weight", grid=grid, window=45)


def test_a_value_that_does_not_reach_a_strategy_is_not_shown_as_its_own():
    strategies = ["saa", "saa:max_weight=0.9,label=loose", "equal-weight"]
    grid = {"max_weight": [0.3, 0.5], "cost_bps": [0, 5, 10]}
    swept = backtest.sweep(market(), strategies, grid=grid, window=87)
    assert swept.table["not_applied"].tolist()[:3] == ["", "max_weight", "max_weight"]
    assert swept.warnings[0] == (
        "The constraint max_weight does not apply to loose (which sets its own), equal-weight."
    )
    assert sweep_text(swept).splitlines()[3].split()[:5] == [
        "equal-weight",
        "(max_weight",
        "not",
        "applied)",
        "n/a",
    ]
    labels = [" ".join(label.get_text().split()) for label in swept.plot().axes[0].get_yticklabels()]
    assert labels == [
        "saa, max_weight=0.3",
        "saa, max_weight=0.5",
        "loose (max_weight not applied)",
        "equal-weight (max_weight not applied)",
    ]


def test_the_commands_name_the_strategies_that_a_constraint_skips(tmp_path):
    (tmp_path / "study.toml").write_text("max_turnover = 0.5\n[sweep]\ncost_bps = [0, 5]\n")
    words = ("study.toml", *SHORT_RUN, "--end", "2022-03-31", "--offline", "--max-weight", 0.3)
    words += ("--strategy", "saa", "--strategy", "equal-weight")
    warning = "The constraint max_weight does not apply to equal-weight."
    assert drofolio("run", *words, "--out", "run", cwd=tmp_path).stderr.count(warning) == 1
    assert warning in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert warning in drofolio("weights", *words, cwd=tmp_path).stderr
    assert (
        "equal-weight (max_weight, max_turnover not applied)"
        in drofolio("sweep", *words, cwd=tmp_path).stdout
    )


def test_every_field_of_a_mandate_counts_as_a_constraint():
    aims = {"objective", "expected_returns"}
    assert {field.name for field in fields(Objective)} - aims == set(CONSTRAINTS)


def test_shared_work_is_done_once(monkeypatch):
    calls, decide = [], SAA.decide
    monkeypatch.setattr(SAA, "decide", lambda self, window: calls.append(1) or decide(self, window))
    backtest.sweep(
        market(),
        [SAA(), FactorDRO()],
        grid={"cost_bps": [0, 5, 10], "splits": [2, 3]},
        window=85,
        seeds=2,
        jobs=1,
    )
    assert len(calls) == 5


def test_a_users_own_parameter_can_be_swept():
    def pick(window, column=0):
        return {window.assets[column]: 1.0}

    table = backtest.sweep(market(), pick, grid={"column": [0, 1, 2, 3]}, window=5).table
    assert backtest.sweep(market(), pick, grid={"seed": [0, 1]}, window=5).table["trials"].tolist() == [1, 1]
    assert table["cumulative_return"].tolist() == pytest.approx(
        ((1 + market().returns.iloc[5:]).prod() - 1).tolist()
    )


def test_a_sweep_with_no_sharpe_ratio_still_draws(tmp_path):
    swept = backtest.sweep(
        market(), lambda _: backtest.Decision.hold(), grid={"window": [5, 6]}, out=tmp_path
    )
    assert swept.table["deflated_sharpe"].isna().all()
    assert (tmp_path / "heatmap.png").exists()


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({}, "nothing to sweep"),
        ({"windw": [5]}, "Did you mean 'window'"),
        ({"splits": 3}, "must be a list"),
        ({"splits": [3, 3]}, "twice"),
        ({"assets": ["A", "B"]}, "list of lists"),
        ({"degree": [2, 9]}, "from 1 to 4"),
        ({"seed": range(1000), "cost_bps": range(1000)}, "over the limit"),
    ],
)
def test_bad_grids(grid, words):
    with pytest.raises(InputError, match=words):
        backtest.sweep(market(), FactorDRO(), grid=grid, window=80)
