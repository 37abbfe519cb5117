"""The colours of strategies and assets, which every figure, table and page shares."""

import colorsys
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.record.benchmarks import benchmarks
from backtest.record.record import Record

OTHERS_COLOUR = "#d5d9de"
"""For the assets that a chart pools."""
LEAST_HOLDING = 1e-4
"""A weight below one basis point is not counted as a holding."""

# Okabe and Ito's colours for colour-blind readers, with a violet for the yellow that vanishes on white.
_STRATEGY_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#000000", "#6a3d9a")
_DASHES = ((), (4, 1.5), (1, 1), (5, 1, 1, 1))
_BENCHMARK_COLOUR = "#7a828e"
_BENCHMARK_DASHES = ((2, 1.2), (6, 2), (6, 1.5, 1, 1.5))
# Paul Tol's colours for colour-blind readers: not those of the strategies, so neither is taken for the other.
_ASSET_COLOURS = (
    *("#332288", "#88ccee", "#117733", "#ddcc77", "#882255"),
    *("#44aa99", "#cc6677", "#999933", "#aa4499", "#6699cc"),
)
_MOST_NAMED = len(_ASSET_COLOURS)
_SHADES = ((0.26, 0.5), (0.43, 0.5), (0.6, 0.45), (0.77, 0.55))
"""The lightness and saturation at which each further hue is offered."""
_FEWEST_HUES = 24
_CHANNEL_WEIGHTS = np.sqrt([2, 4, 3]) / 3
"""How much a change of red, green and blue shows, scaled to put black and white 1 apart."""
_CLEARLY_APART = 0.2
"""On that scale."""


class LineStyle(NamedTuple):
    """How a strategy is drawn."""

    colour: str
    dashes: tuple[float, ...]
    """The lengths of dash and gap by turns, in line widths. Empty for a solid line."""


class AssetColours(NamedTuple):
    """What the weight charts of a run name, and in which colours."""

    named: dict[str, list[str]]
    """By label, its ten largest holdings on average, in the order of `colours`."""
    colours: dict[str, str]
    """By asset, for all that some chart names, in the order of stacking."""


_CHOSEN: WeakKeyDictionary[Record, AssetColours] = WeakKeyDictionary()
"""Each chart's colours depend on the holdings of every strategy."""


def strategy_style(result: Record, label: str) -> LineStyle:
    """The colour and dashes that belong to a strategy, by its place in the run; grey for a benchmark."""
    if label not in result.strategies:
        place = list(benchmarks(result)).index(label)
        return LineStyle(_BENCHMARK_COLOUR, _BENCHMARK_DASHES[place % len(_BENCHMARK_DASHES)])
    lap, place = divmod(result.labels.index(label), len(_STRATEGY_COLOURS))
    return LineStyle(_STRATEGY_COLOURS[place], _DASHES[lap % len(_DASHES)])


def asset_colours(result: Record) -> AssetColours:
    """One colour for each asset that a weight chart names, unlike those of the others in its charts."""
    if result not in _CHOSEN:
        _CHOSEN[result] = _choose(result)
    return _CHOSEN[result]


def by_size(weights: Floats) -> Ints:
    """The columns of `weights` (periods, assets) that were ever held, the largest on average first."""
    sizes = np.abs(weights)
    # Rounded, so that equal weights rank by their columns and not by their last digits.
    ranked = np.argsort(-sizes.mean(axis=0).round(12), kind="stable")
    held: Ints = ranked[sizes.max(axis=0)[ranked] >= LEAST_HOLDING]
    return held


def _choose(result: Record) -> AssetColours:
    assets: dict[str, None] = {}
    largest = {}
    for label in result.labels:
        weights = result.weights(label)
        assets |= dict.fromkeys(weights.columns)
        largest[label] = weights.columns[by_size(weights.to_numpy())[:_MOST_NAMED]].tolist()
    if len(assets) <= len(_ASSET_COLOURS):
        # By column, so that other runs on the same few assets have the same colours.
        colours = dict(zip(assets, _ASSET_COLOURS, strict=False))
    else:
        colours = _set_apart(list(largest.values()))
    named = {label: [asset for asset in colours if asset in held] for label, held in largest.items()}
    return AssetColours(named, colours)


def _set_apart(charts: Sequence[Sequence[str]]) -> dict[str, str]:
    """Colour the assets of these charts. Those in most charts go first, and get Tol's colours."""
    assets = [asset for asset, _ in Counter(asset for chart in charts for asset in chart).most_common()]
    # Twice as many as are needed, so that the last asset still has a choice.
    palette = [OTHERS_COLOUR, *_ASSET_COLOURS, *_further_colours(2 * len(assets))]
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in palette]) / 255 * _CHANNEL_WEIGHTS
    distances: Floats = np.linalg.norm(channels[:, None] - channels, axis=2)
    places = dict(zip(assets, range(1, len(_ASSET_COLOURS) + 1), strict=False))
    for asset in assets[len(places) :]:
        beside = {places[other] for chart in charts if asset in chart for other in chart if other in places}
        in_its_charts = distances[[0, *beside]].min(axis=0)
        in_the_run = distances[[0, *places.values()]].min(axis=0)
        # First a colour that is still free, then one clear in its own charts, then the least like any other.
        ranking = np.lexsort((in_the_run, np.minimum(in_its_charts, _CLEARLY_APART), in_the_run > 0))
        places[asset] = int(ranking[-1])
    return {asset: palette[place] for asset, place in places.items()}


def _further_colours(fewest: int) -> list[str]:
    hues = max(math.ceil(fewest / len(_SHADES)), _FEWEST_HUES)
    colours = [colorsys.hls_to_rgb(hue / hues, *shade) for shade in _SHADES for hue in range(hues)]
    return ["#" + bytes(round(255 * channel) for channel in colour).hex() for colour in colours]
