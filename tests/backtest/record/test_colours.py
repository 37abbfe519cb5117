from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from backtest.record.colours import OTHERS_COLOUR, asset_colours, strategy_style
from tests.backtest.runs import Fixed, equal, market, run


def scattered(assets, strategies):
    """Strategies that hold 15 assets each, drawn at random."""
    rng = np.random.default_rng(0)
    picks = [rng.choice(assets, 15, replace=False) for _ in range(strategies)]
    held = [{f"S{asset}": (rank + 1) / 120 for rank, asset in enumerate(pick)} for pick in picks]
    return run(market(3, assets), {f"s{place}": Fixed(weights) for place, weights in enumerate(held)}), picks


@pytest.mark.parametrize(("assets", "strategies"), [(16, 2), (30, 8), (300, 8), (300, 30)])
def test_each_named_asset_has_its_own_colour_clear_of_those_beside_it(assets, strategies):
    result, picks = scattered(assets, strategies)
    named, colours = asset_colours(result)
    assert len({OTHERS_COLOUR, *colours.values()}) == len(colours) + 1
    for label, pick in zip(result.labels, picks, strict=True):
        assert set(named[label]) == {f"S{asset}" for asset in pick[5:]}
        shades = np.array([to_rgb(colours[asset]) for asset in named[label]])
        assert min(np.linalg.norm(one - other) for one, other in combinations(shades, 2)) > 0.15


def test_few_assets_have_the_same_colours_in_every_run_and_dust_is_not_named():
    one = asset_colours(run(market(3, 5), {"a": Fixed([0, 1e-9, 0.3, 0, 0.7 - 1e-9])}))
    assert one.named == {"a": ["S2", "S4"]}
    assert one.colours == asset_colours(run(market(3, 5), [equal])).colours


def test_eight_strategies_differ_in_colour_and_the_ninth_in_dashes():
    result = run(market(3), {f"s{number}": equal for number in range(9)})
    *first, ninth = (strategy_style(result, label) for label in result.labels)
    assert len({style.colour for style in first}) == 8
    assert [bool(style.dashes) for style in (*first, ninth)] == [False] * 8 + [True]
