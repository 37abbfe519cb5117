import pytest

import backtest
from backtest import InputError
from strategies import SAA, EqualWeight, FactorDRO
from tests.helpers import market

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
    # The seed reaches only factor DRO, and the loss does not reach equal weight.
    assert set(swept.table["trials"]) == {32 + 16 + 8}
    assert swept.table["deflated_sharpe"].between(0, 1).all()
    assert (
        "median over seed and assets"
        in swept.plot().axes[0].get_title(loc="left") + swept.plot().get_suptitle()
    )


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
