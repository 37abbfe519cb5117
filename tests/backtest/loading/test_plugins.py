"""Every way to hand a strategy to the engine from Python, and every way to get it wrong."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import Decision, InputError, Result, StrategyError, Window
from backtest.loading.plugins import load_strategy
from datafeeds import MarketData

SOURCE = """
from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


class Plain:
    def __init__(self, asset="KO", share=1.0):
        self.asset, self.share = asset, share

    def decide(self, window):
        return {self.asset: self.share, "XOM": 1 - self.share}


@dataclass
class Typed:
    count: int
    code: str = "a"
    side: Literal["long", "short"] = "long"
    cap: float | None = 1.0
    on: bool = False
    names: tuple[str, ...] = ()

    def __post_init__(self):
        if self.count < 0:
            raise ValueError("count is negative")

    def decide(self, window):
        return {"KO": 1}


def function(window, asset: str = "KO"):
    return {asset: 1}


ready = Plain()
number = 3
"""


@dataclass
class Only:
    asset: Literal["KO", "JPM"] = "KO"

    def decide(self, window: Window) -> dict[str, float]:
        return {self.asset: 1}


def run(data: MarketData, strategies: Any) -> Result:
    return backtest.run(data, strategies, window=60, jobs=1, progress=False)


@pytest.fixture
def own_file(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)
    return tmp_path / "mine.py"


@pytest.mark.parametrize(
    ("strategy", "label", "asset"),
    [
        (Only("JPM"), "Only", "JPM"),
        (Only, "Only", "KO"),
        ({"named": lambda window: {"JNJ": 1}}, "named", "JNJ"),
        ("mine.py:Plain", "Plain", "KO"),
        ("mine.py:Plain:asset=JPM,label=banks", "banks", "JPM"),
        ("mine.py:function:asset=AAPL", "function", "AAPL"),
        ("mine.py:ready", "ready", "KO"),
    ],
)
def test_each_form_runs(data: MarketData, own_file: Path, strategy: Any, label: str, asset: str) -> None:
    assert run(data, strategy).returns[label].to_numpy() == pytest.approx(data.returns[asset].iloc[60:])


def test_text_becomes_the_types_of_the_signature(own_file: Path) -> None:
    built = load_strategy(
        'mine.py:Typed:count=3,code=007,side=short,cap=none,on=true,names=["A","B"]'
    ).strategy
    expected = {"count": 3, "code": "007", "side": "short", "cap": None, "on": True, "names": ("A", "B")}
    assert vars(built) == expected


def test_an_edited_file_is_read_again(data: MarketData, own_file: Path) -> None:
    run(data, "mine.py:function")
    own_file.write_text(SOURCE.replace('asset: str = "KO"', 'asset: str = "JPM"'))
    assert run(data, "mine.py:function").weights("function")["JPM"].eq(1).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("equal-wieght", "Did you mean 'equal-weight'"),
        ("other.py:Plain", "Cannot read other.py"),
        ("mine.py", "Say which class"),
        ("mine.py:Plane", "Did you mean 'Plain'"),
        ("mine.py:number", "not a strategy"),
        ("mine.py:Typed", "needs the parameter 'count'"),
        ("mine.py:Typed:count=1,sid=long", "Did you mean 'side'"),
        ("mine.py:Typed:count=1.5", "'count' of Typed must be a whole number"),
        ("mine.py:Typed:count=true", "'count' of Typed must be a whole number"),
        ("mine.py:Typed:count=1,side=both", "'side' of Typed must be"),
        ("mine.py:Typed:count=1,count=2", "given twice"),
        ("mine.py:Typed:count=-1", "count is negative"),
        ("mine.py:Typed:3", "key=value"),
        ("mine.py:Plain:share=half", "'share' of Plain must be"),
        ("mine.py:function:assets=KO", "Did you mean 'asset'"),
        ("mine.py:ready:share=1", "takes no parameters"),
    ],
)
def test_a_bad_name_or_parameter_is_named(own_file: Path, text: str, words: str) -> None:
    with pytest.raises(InputError, match=words):
        load_strategy(text)


@pytest.mark.parametrize(
    "decide",
    [lambda: None, lambda self: None, lambda self, returns, factors: None],
    ids=["static", "no window", "two arguments"],
)
def test_a_wrong_signature_names_the_strategy(data: MarketData, decide: Callable[..., None]) -> None:
    with pytest.raises((InputError, StrategyError), match=r"(?s)Odd.*argument"):
        run(data, type("Odd", (), {"decide": decide})())


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ([0.5, 0.5, 0, 0, np.nan], "NaN or infinite, for XOM"),
        ({"KO": np.inf}, "NaN or infinite, for KO"),
        ([0.5, 0.5], "2 weights for 5 assets"),
        (np.full((1, 5), 0.2), r"shape \(1, 5\)"),
        (pd.DataFrame({"weight": [0.2] * 5}), r"shape \(5, 1\)"),
        ({"GOLD": 1}, "unknown assets: 'GOLD'"),
        (pd.Series([0.2] * 5), "unknown assets: 0"),
        (pd.Series([0.5, 0.5], ["KO", "KO"]), "more than one weight for KO"),
        ([0.19999] * 5, "sum to 0.99995"),
        ({}, "sum to 0"),
        (Decision([1, 1, 0, 0, 0]), "sum to 2"),
        (None, "returned None"),
        ("KO", "not numbers"),
    ],
)
def test_bad_weights_name_the_strategy_and_the_date(data: MarketData, answer: Any, words: str) -> None:
    def careless(window: Window) -> Any:
        return answer if window.dates[-1] == data.returns.index[64] else {"KO": 1}

    with pytest.raises(
        StrategyError, match=f"careless, deciding for {data.returns.index[65].date()}.*{words}"
    ):
        run(data, careless)


def test_only_dust_is_cleaned(data: MarketData) -> None:
    held = (
        run(data, {"dusty": lambda window: [1.2 + 1e-7, -0.2, -1e-12, 1e-8, -1e-8]}).weights("dusty").iloc[0]
    )
    assert held.sum() == pytest.approx(1, abs=1e-15)
    assert held["JNJ"] == 0
    assert list(held.drop("JNJ")) == pytest.approx([1.2, -0.2, 1e-8, -1e-8], rel=1e-6, abs=0)
