"""Each way to be wrong has its own message."""

import json
import re

import numpy as np
import pytest

from backtest import InputError, LimitError
from strategies import FactorDRO
from strategies.shortfall import (
    Box,
    Ellipsoid,
    EmptyAmbiguityError,
    EmptySupportError,
    Moments,
    Problem,
    SolverError,
    UnboundedSupportError,
    problem_as_dict,
    read_problem,
    solve,
)
from strategies.shortfall.conic.cones import Cone, triangle
from strategies.shortfall.conic.program import Program, SolveQuota
from tests.helpers import window
from tests.strategies.shortfall.test_known_optima import example

DISC = [1, 0, 0, -1, 0, -1]


def changed(path, value):
    content = place = example("example-5.1-n100")
    *parents, last = path.split(".")
    for parent in parents:
        place = place[parent]
    if value is ...:
        del place[last]
    else:
        place[last] = value
    return content


def ellipsoid(**changes):
    return {"ellipsoid": {"center": [0, 0], "covariance": [[1, 0], [0, 1]], "radius": 1, **changes}}


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("moments", ..., "moments is missing"),
        ("level", ..., "level is missing"),
        ("level", "high", "level must be a number"),
        ("levle", 1, "Did you mean 'level'"),
        ("factors", ["x", "x"], "factors has a name twice"),
        ("returns", {}, "returns must not be empty"),
        ("returns.B", [1, 2, 3, 4], "returns.B has 4 numbers"),
        ("returns.B", [1, 2, float("nan")], "returns.B[2]"),
        ("returns.B", [1, True, 0], "returns.B[1]"),
        ("moments.lower", [0.1, 0.2, 0.3], "moments.lower has 3 numbers"),
        ("moments.upper", [1, 1], "moments.upper has size 2"),
        ("moments.upper", ..., "both lower and upper"),
        ("moments.constraints", [{"kind": "semidefinite", "polynomials": [DISC, DISC]}], "lower triangle"),
        ("support", {}, "exactly one of"),
        ("support", {"bx": {}}, "Did you mean 'box'"),
        ("support.box.lower", [0], "support.box.lower has size 1"),
        ("support", ellipsoid(covariance=[[1, 2], [2, 1]]), "covariance must be positive definite"),
        ("support", ellipsoid(covariance=[[1, 0.5], [0, 1]]), "covariance must be symmetric"),
        ("support", ellipsoid(covariance=[[1, 0], [0]]), "support.ellipsoid.covariance"),
        ("support", {"polynomials": [[1, 2]]}, "support.polynomials[0]"),
        ("loss.slopes", [-1, 1], "convex and increasing"),
        ("loss.slopes", [1], "1 slopes and 2 intercepts"),
        ("loss.slopes", [0, 1], "cannot reach its level"),
        ("residual", {"loadings": [1, 2], "bound": 3}, "residual.loadings"),
        ("residual", {"loadings": [1, 2, 3]}, "residual.bound"),
        ("constraints", {"upper": {"Z": 0.5}}, "constraints.upper"),
        ("constraints", {"max_turnover": 0.5}, "constraints.previous"),
    ],
)
def test_a_malformed_file_names_the_field(path, value, words):
    with pytest.raises(InputError, match=re.escape(words)):
        solve(read_problem(changed(path, value)))


@pytest.mark.parametrize(
    ("path", "value", "error"),
    [
        ("moments.lower", [0.6, 0.4883, 0.2549, 0.2299, 0.2796], EmptyAmbiguityError),
        ("moments", {"lower": [0.5, 0.5, 0.1, 0, 0], "upper": [0.6, 0.6, 0.2, 1, 1]}, EmptyAmbiguityError),
        ("support", ellipsoid(radius=0.1), EmptyAmbiguityError),
        # Order 1 finds these moments possible, and order 2 does not.
        (
            "moments",
            {"lower": [0.3, 0.3, 0.29, -0.1, 0.29], "upper": [0.31, 0.31, 0.3, -0.05, 0.3]},
            EmptyAmbiguityError,
        ),
        ("support.box.lower", [2, 0], EmptySupportError),
        ("support", ellipsoid(radius=-1), EmptySupportError),
        ("support", {"polynomials": [[-1, 0, 0, -1, 0, -1]]}, EmptySupportError),
        ("support", {"polynomials": [DISC, [-4, 0, 0, 1, 0, 1]]}, EmptySupportError),
        ("support", {"polynomials": [[-1, 1, 0], [0, -1, 0], [0, 0, 1], [1, 0, -1]]}, EmptySupportError),
        ("support.box.upper", [None, 1], UnboundedSupportError),
        ("support", {"polynomials": []}, UnboundedSupportError),
        ("support", {"polynomials": [[0, 1, 0], [0, 0, 1]]}, UnboundedSupportError),
        ("support", {"polynomials": [[1, 0, 0, -1, 0, 0]]}, UnboundedSupportError),
        ("support", {"polynomials": [[-1, 0, 0, 1, 0, 1]]}, UnboundedSupportError),
        ("support", {"polynomials": [[0, 0, 1, -1, 0, 0]]}, UnboundedSupportError),
        ("support", {"polynomials": [[0, 1, 0], [0, 0, 1], [1, 0, 0, 0, -1, 0]]}, UnboundedSupportError),
    ],
)
def test_empty_and_unbounded_sets(path, value, error):
    with pytest.raises(error):
        solve(read_problem(changed(path, value)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not valid JSON"),
        ("[1]", "top level"),
        ('{"level": 1, "level": 2}', "twice"),
        ("[" * 10**5, "nested"),
    ],
    ids=["empty", "list", "repeated", "deep"],
)
def test_text_that_is_no_problem(tmp_path, text, words):
    (tmp_path / "p.json").write_text(text)
    with pytest.raises(InputError, match=f"p.json.*{words}"):
        read_problem(tmp_path / "p.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode_encodings(tmp_path, encoding):
    (tmp_path / "p.json").write_text(json.dumps(changed("factors", ["é", "ξ"]), ensure_ascii=False), encoding)
    assert read_problem(tmp_path / "p.json").factors == ("é", "ξ")


def test_size_limits():
    with pytest.raises(LimitError, match="side 91"):
        solve(Problem(np.ones((1, 1820)), Box([-1] * 12, [1] * 12), Moments()))
    slopes = np.linspace(0.1, 5, 400)
    loss = {"slopes": slopes, "intercepts": -0.01 * slopes**2, "level": 0}
    with pytest.raises(LimitError, match="loss pieces"):
        solve(Problem(np.eye(30, 31, 1), Ellipsoid(np.zeros(30), np.eye(30), 1), Moments(), loss))


def test_a_time_limit():
    with pytest.raises(SolverError, match="time limit"):
        solve(read_problem(example("example-5.2")), time_limit=1e-9)


def test_a_real_panic_of_clarabel_is_caught():
    root = np.random.default_rng(0).normal(size=(5, 5))
    rows, columns, weights = triangle(5)
    program = Program()
    program.cost(program.variables(1), -1e300)
    program.add_dense(program.rows(Cone("semidefinite", 15)), 0, -1.0 * (rows == columns)[:, None])
    program.constant(slice(15), 1e10 * (root @ root.T + 5 * np.eye(5))[rows, columns] * weights)
    answer = program.solve("plain", SolveQuota())
    assert answer.verdict == "stalled"
    assert "panic" in answer.status


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"residuals": "full", "loss": "cvar:0.9", "support": "box"},
        {"max_weight": {"A": 0.3}, "max_short": 0.2, "max_turnover": 0.3, "turnover_penalty": 0.001},
        {"groups": {"g": {"assets": ["A", "B"], "min": 0.5}}, "min_annual_return": -0.5},
    ],
)
def test_a_problem_survives_its_file(options):
    problem = FactorDRO(**options).problem(window(previous=[0.25] * 4))
    again = read_problem(json.loads(json.dumps(problem_as_dict(problem), allow_nan=False)))
    first, second = solve(problem, max_order=1), solve(again, max_order=1)
    assert (first.risk, first.weights.tolist()) == (second.risk, second.weights.tolist())
