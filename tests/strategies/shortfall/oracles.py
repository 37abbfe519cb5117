"""Checks that share no code with the solver: they work from a problem file's dict, in its own units."""

from itertools import combinations_with_replacement, count, islice
from math import comb

import numpy as np
from scipy.optimize import brentq, linprog


def basis(points, length):
    """The first `length` monomials at each point."""
    points = np.atleast_2d(points)
    terms = (
        term for degree in count() for term in combinations_with_replacement(range(points.shape[1]), degree)
    )
    return np.column_stack([points[:, list(term)].prod(axis=1) for term in islice(terms, length)])


def margins(support, points):
    """For each point, the least of the support's inequalities."""
    if "box" in support:
        box = support["box"]
        return np.minimum(points - box["lower"], box["upper"] - points).min(axis=1)
    if "ellipsoid" in support:
        shape = support["ellipsoid"]
        away = points - shape["center"]
        return 1 - (away @ np.linalg.inv(shape["covariance"]) * away).sum(axis=1) / shape["radius"] ** 2
    return np.min(
        [basis(points, len(polynomial)) @ polynomial for polynomial in support["polynomials"]], axis=0
    )


def asset_returns(problem, points):
    coefficients = np.array(list(problem["returns"].values()))
    return basis(points, coefficients.shape[1]) @ coefficients.T


def shortfall(problem, losses, probabilities):
    slopes, intercepts = (np.array(problem["loss"][key]) for key in ("slopes", "intercepts"))

    def excess(cash):
        return probabilities @ (np.outer(losses - cash, slopes) + intercepts).max(axis=1) - problem["level"]

    return brentq(excess, -1e4, 1e4, xtol=1e-13)


def grid_risk(problem, points):
    """The optimum when the adversary may use only `points`: a lower bound that tends to the true one.

    Variables: weights, t, and the multipliers of the total mass and of the upper and lower moment bounds.
    """
    lower, upper = (np.array(problem["moments"][end]) for end in ("lower", "upper"))
    moments, returns = basis(points, len(lower) + 1)[:, 1:], asset_returns(problem, points)
    assets, ones = returns.shape[1], np.ones((len(points), 1))
    rows = [np.hstack([-a * returns, -a * ones, -ones, -moments, moments]) for a in problem["loss"]["slopes"]]
    limits = np.repeat(-np.array(problem["loss"]["intercepts"], dtype=float), len(points))
    level_row = np.concatenate([np.zeros(assets + 1), [1], upper, -lower])
    answer = linprog(
        np.eye(1, len(level_row), assets)[0],
        A_ub=np.vstack([*rows, level_row]),
        b_ub=np.append(limits, problem["level"]),
        A_eq=[np.arange(len(level_row)) < assets],
        b_eq=[1],
        bounds=[(0, None)] * assets + [(None, None)] * 2 + [(0, None)] * (2 * len(lower)),
        options={"presolve": False},
    )
    assert answer.status == 0, answer.message
    return answer.fun


def assert_worst_case_holds(problem, solution, tolerance=1e-5):
    """The atoms form a distribution in the set, under which the portfolio has the stated risk."""
    atoms, probabilities = solution.worst_case.atoms, solution.worst_case.probabilities
    assert probabilities.min() > 0
    assert abs(probabilities.sum() - 1) < 1e-9
    assert margins(problem["support"], atoms).min() > -1e-7
    lower, upper = (np.array(problem["moments"][end]) for end in ("lower", "upper"))
    values = basis(atoms, len(lower) + 1)[:, 1:]
    room = tolerance * np.abs(values).max(axis=0)
    assert (lower - room <= probabilities @ values).all()
    assert (probabilities @ values <= upper + room).all()
    losses = -asset_returns(problem, atoms) @ solution.weights
    np.testing.assert_allclose(-losses, solution.worst_case.portfolio_returns, atol=1e-9)
    assert abs(shortfall(problem, losses, probabilities) - solution.risk) < tolerance


LOSSES = [
    ([0.9, 0.1], [0, 0], 0),
    ([0.2, 1, 4], [0, 0, -0.6], 0.1),
    ([0.1, 1], [1, 0.1], 0.6),
    ([0, 1], [0, 0], 0.05),
]


def random_problem(seed):
    """A problem with 1 to 3 factors, degrees 2 to 4 and a box, ball or ring; and a grid on its support."""
    rng = np.random.default_rng(seed)
    factors, degree, shape = 1 + seed % 3, 2 + seed // 3 % 3, ("box", "ball", "ring")[seed // 9 % 3]
    moment_degree = degree if rng.random() < 0.7 else int(rng.integers(2, 5))
    norm = np.zeros(comb(factors + 2, 2))
    norm[factors + 1 :] = [a == b for a, b in combinations_with_replacement(range(factors), 2)]
    one, inner = np.eye(1, len(norm))[0], rng.uniform(0.3, 0.7)
    support = {
        "box": {"box": {"lower": [-1.0] * factors, "upper": [1.0] * factors}},
        "ball": {
            "ellipsoid": {"center": [0.0] * factors, "covariance": np.eye(factors).tolist(), "radius": 1}
        },
        "ring": {"polynomials": [(one - norm).tolist(), (norm - inner**2 * one).tolist()]},
    }[shape]
    sample = rng.uniform(-1, 1, (400, factors))
    sample = sample[margins(support, sample) >= 0][: rng.choice([16, 40, 100])]
    values = basis(sample, comb(factors + moment_degree, factors))[:, 1:]
    means = [
        values[half].mean(axis=0)
        for _ in range(3)
        for half in np.array_split(rng.permutation(len(values)), 2)
    ]
    slopes, intercepts, level = LOSSES[rng.integers(len(LOSSES))]
    problem = {
        "factors": [f"f{number}" for number in range(factors)],
        "returns": {name: rng.normal(0, 0.3, comb(factors + degree, factors)).tolist() for name in "ABCD"},
        "support": support,
        "moments": {"lower": np.min(means, axis=0).tolist(), "upper": np.max(means, axis=0).tolist()},
        "loss": {"slopes": slopes, "intercepts": intercepts},
        "level": level,
    }
    axis = np.linspace(-1, 1, {1: 400, 2: 30, 3: 10}[factors])
    grid = np.stack(np.meshgrid(*[axis] * factors), axis=-1).reshape(-1, factors)
    sphere = grid[::3] / np.linalg.norm(grid[::3], axis=1, keepdims=True)
    grid = np.vstack([grid, sphere * (1 - 1e-12), sphere * (inner + 1e-12), sample])
    return problem, grid[margins(support, grid) >= 0]
