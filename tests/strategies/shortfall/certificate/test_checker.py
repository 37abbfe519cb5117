"""The checker must refuse every kind of wrong evidence."""

from dataclasses import replace

import numpy as np
import pytest

from strategies.shortfall import Constraints, Problem, WorstCase, check, read_problem, solve
from tests.strategies.shortfall.oracles import random_problem
from tests.strategies.shortfall.test_known_optima import example


@pytest.fixture(scope="module", params=["example-5.2", "example-5.1-n600", 4, 13])
def solved(request):
    name = request.param
    problem = read_problem(example(name) if isinstance(name, str) else random_problem(name)[0])
    solution = solve(problem)
    assert check(problem, solution) == (True, "")
    return problem, solution


def with_case(solution, **changes):
    return replace(solution, worst_case=replace(solution.worst_case, **changes))


def assert_refused(problem, solution, words):
    accepted, reason = check(problem, solution)
    assert not accepted
    assert words in reason


def test_other_weights(solved):
    problem, solution = solved
    worse = 0.99 * solution.weights + 0.01 * np.eye(len(solution.weights))[solution.weights.argmin()]
    assert_refused(problem, replace(solution, weights=worse), "differ")
    assert_refused(problem, replace(solution, weights=solution.weights * 1.001), "off budget")


@pytest.mark.parametrize("change", [-1e-5, 1e-5])
def test_another_risk(solved, change):
    problem, solution = solved
    assert_refused(problem, replace(solution, risk=solution.risk + change), "stated risk")


def test_other_atoms_or_probabilities(solved):
    problem, solution = solved
    atoms, probabilities = solution.worst_case.atoms, solution.worst_case.probabilities
    assert_refused(problem, with_case(solution, atoms=atoms * 50), "outside the support")
    assert_refused(problem, with_case(solution, atoms=atoms * 0.5), "outside the moment set")
    assert_refused(problem, with_case(solution, atoms=atoms * np.nan), "outside the support")
    assert_refused(problem, with_case(solution, probabilities=probabilities * 1.001), "sum of 1")
    assert_refused(problem, with_case(solution, probabilities=-probabilities), "positive")
    assert_refused(problem, replace(solution, worst_case=None), "no worst case")


def test_a_distribution_in_the_set_that_is_not_the_worst(solved):
    problem, solution = solved
    kindest = solve(Problem(-problem.returns, problem.support, problem.moments, problem.loss)).worst_case
    assert_refused(problem, replace(solution, worst_case=kindest), "differ")


def test_a_proof_that_claims_less_risk(solved):
    problem, solution = solved
    proof = solution._proof
    lowered = proof.allocation._replace(thresholds=proof.allocation.thresholds - 0.01)
    assert_refused(problem, replace(solution, _proof=proof._replace(allocation=lowered)), "differ")
    assert_refused(
        problem, replace(solution, _proof=proof._replace(moment_prices=0 * proof.moment_prices)), "differ"
    )


def test_a_proof_that_leaves_out_a_piece():
    problem = read_problem(random_problem(13)[0])
    problem = Problem(problem.returns, problem.support, problem.moments, "expectile:0.9")
    solution = solve(problem)
    partial = solution._proof._replace(grams={0: solution._proof.grams[0]})
    assert_refused(problem, replace(solution, _proof=partial), "has no proof")


def test_weights_that_break_a_constraint():
    free = read_problem(example("example-5.2"))
    capped = Problem(free.returns, free.support, free.moments, free.loss, constraints=Constraints(upper=0.4))
    solution = solve(capped)
    assert check(capped, solution)[0]
    assert_refused(capped, replace(solution, weights=solve(free).weights), "upper bounds")


def test_the_single_atom_that_the_paper_prints():
    problem = read_problem(example("example-5.2"))
    atom = WorstCase(
        np.array([[-0.0015, 0.0024, 0.0018, 0.0026]]), np.ones(1), np.zeros(1), np.ones(1, dtype=int)
    )
    assert_refused(problem, replace(solve(problem), worst_case=atom), "outside the moment set")
