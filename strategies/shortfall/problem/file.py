"""Reading and writing problem files. docs/problems.md gives the format."""

import json
import math
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from backtest import checks
from backtest.errors import InputError
from backtest.files import read_text
from backtest.risk import CVaR, RiskMeasure, Shortfall
from datafeeds.text import listing
from strategies.shortfall.errors import ProblemError
from strategies.shortfall.problem import validation
from strategies.shortfall.problem.constraints import LONG_ONLY, Constraints, Limit
from strategies.shortfall.problem.definition import Problem, Residual
from strategies.shortfall.problem.goals import Benchmark, RiskLimit
from strategies.shortfall.problem.moments import MomentConstraint, MomentKind, Moments
from strategies.shortfall.problem.schema import Strict, validated
from strategies.shortfall.problem.supports import Box, Ellipsoid, Semialgebraic, Support

Number = Annotated[float, Field(allow_inf_nan=False)]


class _Bounds(Strict):
    lower: list[float | None]
    upper: list[float | None]


class _Ellipsoid(Strict):
    center: list[Number]
    covariance: list[list[Number]]
    radius: Number


class _Support(Strict):
    box: _Bounds | None = None
    ellipsoid: _Ellipsoid | None = None
    polynomials: list[list[Number]] | None = None


class _MomentConstraint(Strict):
    kind: MomentKind
    polynomials: list[list[Number]]


class _DelageYe(Strict):
    mean: list[Number]
    covariance: list[list[Number]]
    gamma1: Number
    gamma2: Number


class _Moments(Strict):
    lower: list[float | None] | None = None
    upper: list[float | None] | None = None
    constraints: list[_MomentConstraint] = Field(default=[])
    delage_ye: _DelageYe | None = None


class _Loss(Strict):
    slopes: list[Number] | None = None
    intercepts: list[Number] | None = None
    cvar: Number | None = None


class _Residual(Strict):
    loadings: list[Any]
    bound: Number | None = None


class _Limit(Strict):
    name: str
    coefficients: dict[str, Number]
    lower: Number | None = None
    upper: Number | None = None


class _Constraints(Strict):
    lower: dict[str, Number] = Field(default={})
    upper: dict[str, Number] = Field(default={})
    limits: list[_Limit] = Field(default=[])
    max_short: Number | None = None
    previous: dict[str, Number] | None = None
    max_turnover: Number | None = None
    turnover_penalty: Number = 0.0


class _Benchmark(Strict):
    returns: list[Number]
    loadings: list[Number] | None = None
    deviation: Number = 0.0


class _File(Strict):
    format: Literal[1, 2] = 1
    factors: list[str] = Field(min_length=1)
    returns: dict[str, list[Number]] = Field(min_length=1)
    support: _Support
    moments: _Moments
    loss: _Loss
    level: Number | None = None
    residual: _Residual | None = None
    constraints: _Constraints | None = None
    benchmark: _Benchmark | None = None
    risk_limit: Number | None = None
    max_leverage: Number | None = None
    expected_returns: dict[str, Number] | None = None


def read_problem(source: str | PathLike[str] | Mapping[str, Any]) -> Problem:
    """Read a problem from a JSON file, or from the dict that such a file holds.

    Parameters
    ----------
    source : str, path-like or mapping
        The file's path, or its content. docs/problems.md gives the format.

    Returns
    -------
    Problem
        Ready for `solve`. Shorter lists of return coefficients are filled with zeros.

    Raises
    ------
    InputError
        If the file cannot be read, or a field is missing, unknown or of the wrong type.
    ProblemError
        If the file is not JSON, or its fields do not make a problem. This is an `InputError` too.
    """
    if isinstance(source, Mapping):
        return _build(validated(_File, source))
    text = read_text(Path(source))
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats, parse_int=_whole_number)
        return _build(validated(_File, content))
    except json.JSONDecodeError as error:
        raise ProblemError(
            f"{source} is not valid JSON: {error.msg}, line {error.lineno}, column {error.colno}."
        ) from None
    except RecursionError:
        raise ProblemError(f"{source} is nested too deeply to be a problem file.") from None
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None


def problem_as_dict(problem: Problem) -> dict[str, Any]:
    """What a problem's file holds. `read_problem` gives the same problem back.

    Parameters
    ----------
    problem : Problem
        The problem to write.

    Returns
    -------
    dict
        Plain lists, numbers and text, ready for `json.dump`. An infinite bound is None, or is left out.

    Raises
    ------
    ProblemError
        If the problem has `Constraints.custom`, which a file cannot hold.
    """
    support, moments, loss = problem.support, problem.moments, problem.loss
    content: dict[str, Any] = {
        "factors": list(problem.factors),
        "returns": _by_name(problem.assets, problem.returns),
    }
    if isinstance(support, Box):
        content["support"] = {"box": {"lower": support.lower.tolist(), "upper": support.upper.tolist()}}
    elif isinstance(support, Ellipsoid):
        shape = {"center": support.center.tolist(), "covariance": support.covariance.tolist()}
        content["support"] = {"ellipsoid": {**shape, "radius": support.radius}}
    else:
        content["support"] = {"polynomials": [polynomial.tolist() for polynomial in support.polynomials]}
    content["moments"] = {}
    if len(moments.lower):
        content["moments"] = {
            end: [_finite(bound) for bound in getattr(moments, end)] for end in ("lower", "upper")
        }
    if moments.constraints:
        listed = [
            {"kind": constraint.kind, "polynomials": constraint.polynomials.tolist()}
            for constraint in moments.constraints
        ]
        content["moments"]["constraints"] = listed
    if isinstance(loss, CVaR):
        content["loss"] = {"cvar": loss.confidence}
    else:
        content |= {
            "loss": {"slopes": list(loss.slopes), "intercepts": list(loss.intercepts)},
            "level": loss.level,
        }
    if problem.residual is not None:
        content["residual"] = {
            "loadings": problem.residual.loadings.tolist(),
            "bound": problem.residual.bound,
        }
    if problem.constraints is not LONG_ONLY:
        content["constraints"] = _constraints_as_dict(problem.constraints, problem.assets)
    added_by_format_2 = _goals_as_dict(problem)
    return {"format": 2, **content, **added_by_format_2} if added_by_format_2 else content


def _goals_as_dict(problem: Problem) -> dict[str, Any]:
    content: dict[str, Any] = {}
    benchmark, limit = problem.benchmark, problem.risk_limit
    if benchmark is not None:
        content["benchmark"] = {
            "returns": benchmark.returns.tolist(),
            "loadings": None if benchmark.loadings is None else benchmark.loadings.tolist(),
            "deviation": benchmark.deviation,
        }
    if limit is not None:
        content |= {"risk_limit": limit.risk, "max_leverage": limit.max_leverage}
        if limit.expected_returns is not None:
            content["expected_returns"] = _by_name(problem.assets, limit.expected_returns)
    return content


def _whole_number(digits: str) -> int:
    try:
        return int(digits)
    except ValueError:
        raise ProblemError("A number has too many digits.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ProblemError(f"The field {key!r} appears twice.")
        content[key] = value
    return content


def _build(file: _File) -> Problem:
    assets, factors = list(file.returns), len(file.factors)
    polynomials = {f"returns.{name}": coefficients for name, coefficients in file.returns.items()}
    if file.benchmark is not None:
        polynomials["benchmark.returns"] = file.benchmark.returns
    for field, coefficients in polynomials.items():
        validation.degree(field, max(len(coefficients), 1), factors)
        validation.array(field, coefficients, None)
    longest = max(map(len, polynomials.values()))
    padded = [coefficients + [0.0] * (longest - len(coefficients)) for coefficients in polynomials.values()]
    benchmark = None
    if file.benchmark is not None:
        benchmark = Benchmark(padded.pop(), file.benchmark.loadings, file.benchmark.deviation)
    return Problem(
        padded,
        _support(file.support, factors),
        _moments(file.moments, factors),
        _loss(file),
        residual=None if file.residual is None else Residual(file.residual.loadings, file.residual.bound),
        constraints=LONG_ONLY if file.constraints is None else _constraints(file.constraints, assets),
        assets=assets,
        factors=file.factors,
        benchmark=benchmark,
        risk_limit=_risk_limit(file, assets),
    )


def _risk_limit(file: _File, assets: Sequence[str]) -> RiskLimit | None:
    if file.risk_limit is None:
        if file.max_leverage is not None or file.expected_returns is not None:
            raise ProblemError("max_leverage and expected_returns need a risk_limit.")
        return None
    expected_returns = None
    if file.expected_returns is not None:
        for name in file.expected_returns:
            checks.choice("asset in expected_returns:", name, assets)
        missing = [name for name in assets if name not in file.expected_returns]
        if missing:
            raise ProblemError(f"expected_returns has no entry for {listing(missing)}.")
        expected_returns = [file.expected_returns[name] for name in assets]
    return RiskLimit(
        file.risk_limit, 1.0 if file.max_leverage is None else file.max_leverage, expected_returns
    )


def _support(given: _Support, factors: int) -> Support:
    match given.box, given.ellipsoid, given.polynomials:
        case _Bounds() as box, None, None:
            validation.array("support.box.lower", _filled(box.lower, -math.inf), factors, infinite=True)
            return Box(_filled(box.lower, -math.inf), _filled(box.upper, math.inf))
        case None, _Ellipsoid() as ellipsoid, None:
            center = validation.array("support.ellipsoid.center", ellipsoid.center, factors)
            return Ellipsoid(center, ellipsoid.covariance, ellipsoid.radius)
        case None, None, list() as polynomials:
            return Semialgebraic(polynomials, factors)
    raise ProblemError("support must hold exactly one of box, ellipsoid and polynomials.")


def _moments(given: _Moments, factors: int) -> Moments:
    constraints = [
        MomentConstraint(constraint.kind, constraint.polynomials) for constraint in given.constraints
    ]
    if given.delage_ye is not None:
        validation.array("moments.delage_ye.mean", given.delage_ye.mean, factors)
        constraints += Moments.delage_ye(**given.delage_ye.model_dump()).constraints
    for end, values in (("lower", given.lower), ("upper", given.upper)):
        validation.degree(f"moments.{end}", len(values or ()), factors, constant=False)
    lower = None if given.lower is None else _filled(given.lower, -math.inf)
    upper = None if given.upper is None else _filled(given.upper, math.inf)
    return Moments(lower, upper, constraints)


def _loss(file: _File) -> RiskMeasure:
    match file.loss.slopes, file.loss.intercepts, file.loss.cvar, file.level:
        case list() as slopes, list() as intercepts, None, float() as level:
            return Shortfall(tuple(slopes), tuple(intercepts), level)
        case list(), list(), None, None:
            raise ProblemError("The field level is missing.")
        case None, None, float() as confidence, None:
            return CVaR(confidence)
    raise ProblemError("loss must hold slopes and intercepts, with level beside it; or cvar alone.")


def _constraints(given: _Constraints, assets: Sequence[str]) -> Constraints:
    def in_order(field: str, values: Mapping[str, float], default: float) -> list[float]:
        for name in values:
            checks.choice(f"asset in constraints.{field}:", name, assets)
        return [values.get(name, default) for name in assets]

    limits = [
        Limit(
            name=limit.name,
            coefficients=in_order("limits", limit.coefficients, 0.0),
            lower=-math.inf if limit.lower is None else limit.lower,
            upper=math.inf if limit.upper is None else limit.upper,
        )
        for limit in given.limits
    ]
    return Constraints(
        lower=in_order("lower", given.lower, 0.0),
        upper=in_order("upper", given.upper, math.inf),
        limits=limits,
        max_short=given.max_short,
        previous=None if given.previous is None else in_order("previous", given.previous, 0.0),
        max_turnover=given.max_turnover,
        turnover_penalty=given.turnover_penalty,
    )


def _constraints_as_dict(constraints: Constraints, assets: Sequence[str]) -> dict[str, Any]:
    if constraints.custom is not None:
        raise ProblemError("A problem file cannot hold constraints written in Python.")
    limits = [
        {"name": limit.name, "coefficients": _by_name(assets, limit.coefficients)}
        | {"lower": _finite(limit.lower), "upper": _finite(limit.upper)}
        for limit in constraints.limits
    ]
    upper = _by_name(assets, np.broadcast_to(constraints.upper, len(assets)))
    return {
        "lower": _by_name(assets, np.broadcast_to(constraints.lower, len(assets))),
        "upper": {name: bound for name, bound in upper.items() if math.isfinite(bound)},
        "limits": limits,
        "max_short": constraints.max_short,
        "previous": None if constraints.previous is None else _by_name(assets, constraints.previous),
        "max_turnover": constraints.max_turnover,
        "turnover_penalty": constraints.turnover_penalty,
    }


def _filled(values: Sequence[float | None], absent: float) -> list[float]:
    return [absent if value is None else value for value in values]


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _by_name(names: Sequence[str], values: Any) -> dict[str, Any]:
    return dict(zip(names, np.asarray(values, dtype=float).tolist(), strict=True))
