"""The comparison notices each kind of break, and lets additions pass."""

from dataclasses import dataclass, field
from types import ModuleType
from typing import Annotated, NamedTuple

import pytest
import typer

from tests.compatibility.comparison import breaks
from tests.compatibility.interface import describe_commands, describe_names, describe_objects


def compare(before, after):
    return breaks(describe_objects({"it": before}), describe_objects({"it": after}))


def released(data, window=250, *, seed=0): ...


@pytest.mark.parametrize(
    ("today", "expected"),
    [
        (lambda data, length=250, *, seed=0: 0, ["parameter window is gone"]),
        (lambda data, window=250, **options: 0, ["parameter seed is gone"]),
        (lambda data, seed=0, window=250: 0, ["parameter window has left position 2"]),
        (lambda data, cost=0, window=250, *, seed=0: 0, ["parameter window has left position 2"]),
        (lambda data, *, window=250, seed=0: 0, ["parameter window has left position 2"]),
        (lambda data, /, window=250, *, seed=0: 0, ["parameter data is no longer a keyword"]),
        (lambda data, window=252, *, seed=0: 0, ["the default of window was 250 and is 252"]),
        (lambda data, window=250, *, seed: 0, ["the default of seed was 0 and is gone"]),
        (lambda data, window=250, *, seed=0, cost: 0, ["new parameter cost has no default"]),
        (lambda data, window=250, *, seed=0, _key: 0, ["cannot be called with public arguments alone"]),
        (lambda data, window=250, cost=0, *, delay=0, seed=0: 0, []),
        (lambda data=None, window=250, seed=0, _key=1, **options: 0, []),
    ],
)
def test_parameters(today, expected):
    assert compare(released, today) == [f"it: {fault}" for fault in expected]


def test_a_removed_name():
    names = ["json.loads", "json.no_longer_here", "no_longer_here.loads"]
    before = dict.fromkeys(names, describe_names(names)["json.loads"])
    assert breaks(before, describe_names(names)) == [f"{name}: is gone" for name in names[1:]]


def test_a_name_that_is_no_longer_exported():
    before, after = ModuleType("it"), ModuleType("it")
    before.__all__, after.__all__ = ["load", "run"], ["run", "tune"]
    assert compare(before, after) == ["it: load is gone from its exports"]


def test_members_count_wherever_they_are_defined():
    class Base:
        def __init__(self):
            self.label, self._cache = "", {}

        def decide(self, window): ...

        @property
        def risk(self): ...

    class Before(Base): ...

    class After:
        def __init__(self): ...

        def risk(self): ...

    assert compare(Before, Base) == compare(Base, Before) == []
    assert compare(Before, After) == [
        "it: label is gone from its attributes",
        "it: risk is gone from its attributes",
        "it.decide: is gone",
    ]


def test_a_default_from_a_factory():
    @dataclass
    class Before:
        notes: list = field(default_factory=list)

    @dataclass
    class After:
        notes: dict = field(default_factory=dict)

    assert compare(Before, After) == ["it: the default of notes was [] and is {}"]


def test_a_longer_named_tuple():
    class Before(NamedTuple):
        risk: float

    class After(NamedTuple):
        risk: float
        order: int = 1

    assert compare(Before, After) == ["it: its length was 1 and is 2"]


def test_an_exception_that_old_handlers_would_miss():
    class BeforeError(ValueError): ...

    class AfterError(RuntimeError): ...

    assert compare(BeforeError, AfterError) == ["it: builtins.ValueError is gone from its bases"]


def commands(**functions):
    app = typer.Typer(add_completion=False)
    app.callback()(lambda: None)
    for name, function in functions.items():
        app.command(name)(function)
    return describe_commands(app)


def solve(path: str, order: int = 2, force: bool = False): ...
def without_a_flag(path: str, force: bool = False): ...
def without_an_argument(order: int = 2, force: bool = False): ...
def with_another_default(path: str, order: int = 3, force: bool = False): ...
def with_a_required_flag(
    path: str, out: Annotated[str, typer.Option()], order: int = 2, force: bool = False
): ...
def with_additions(file: str, order: int = 2, force: bool = False, quiet: bool = False): ...


@pytest.mark.parametrize(
    ("today", "expected"),
    [
        (without_a_flag, ["drofolio solve --order: is gone"]),
        (without_an_argument, ["drofolio solve <1>: is gone"]),
        (with_another_default, ["drofolio solve --order: its default was 2 and is 3"]),
        (with_a_required_flag, ["drofolio solve: --out is now required"]),
        (with_additions, []),
    ],
)
def test_flags(today, expected):
    assert breaks(commands(solve=solve), commands(solve=today)) == expected


def test_a_removed_command():
    assert "drofolio solve: is gone" in breaks(commands(solve=solve), commands(prove=solve))
