"""A quick share of the seeded stress run, and kinds of problem that DAQP cannot judge."""

from dataclasses import replace

import numpy as np
import pytest

from support import solver_problems as problems
from support.solver import INFEASIBLE, OK, STEP_LIMIT, Problem, Runtime
from support.solver_references import solve_exactly, solve_with_daqp
from support.solver_stress import AGREEMENT, broken_rows, is_sound, judge

BUILDS = {"fast": ["-O2"], "small": ["-Os"], "fast-math": ["-O3", "-ffast-math"]}
each_precision = pytest.mark.parametrize("dtype", [np.float64, np.float32])


@pytest.fixture(scope="module", params=BUILDS)
def runtime(request, tmp_path_factory):
    return Runtime(tmp_path_factory.mktemp("runtime"), BUILDS[request.param])


def small(rng, family):
    return family(rng, rng.integers(1, 5), rng.integers(1, 8))


def assert_near(answer, status, reference, weight=1):
    assert answer.status == status
    scale = max(1, abs(np.sqrt(weight) * reference).max())
    assert (
        abs(np.sqrt(weight) * (answer.u - reference)).max()
        <= AGREEMENT[answer.u.dtype.type] * scale
    )


@each_precision
def test_answers_agree_with_a_reference(runtime, dtype):
    outcomes = {seed: judge(runtime, seed, dtype) for seed in range(1200)}
    assert {seed for seed, outcome in outcomes.items() if outcome.isupper()} == set()
    assert "infeasible, as DAQP" in outcomes.values()


@each_precision
def test_no_false_ok_over_the_whole_range_of_numbers(runtime, dtype):
    rng = np.random.default_rng(1)
    statuses = []
    for _ in range(1000):
        problem = problems.wild_problem(rng, dtype)
        answer = runtime.solve(problem)
        assert is_sound(problem, answer), problem
        statuses.append(answer.status)
    assert statuses.count(OK) > 600


@each_precision
def test_rows_that_leave_no_room_but_for_rounding_are_feasible(runtime, dtype):
    rng = np.random.default_rng(2)
    for _ in range(200):
        inputs, rows = problems.random_size(rng)
        a = rng.normal(size=(inputs, inputs))[rng.integers(inputs, size=rows)]
        a *= rng.normal(size=(rows, 1))
        problem = problems.around_a_point(rng, a, rng.normal(size=inputs), 0)
        assert_near(runtime.solve(problem.astype(dtype)), OK, solve_with_daqp(problem))


@each_precision
def test_stiff_soft_rows_and_unequal_weights(runtime, dtype):
    rng = np.random.default_rng(3)
    for _ in range(200):
        problem = small(rng, problems.generic)
        rows, inputs = problem.a.shape
        is_soft = rng.random(rows) < 0.5
        problem = replace(
            problem,
            b=problem.b - is_soft * rng.uniform(0, 3, rows),
            weight=10 ** rng.uniform(-3, 3, inputs),
            penalty=is_soft * 10 ** rng.uniform(4, 20, rows),
        ).astype(dtype)
        assert_near(runtime.solve(problem), OK, solve_exactly(problem), problem.weight)


@each_precision
def test_infeasible_gives_the_nearest_input_of_least_violation(runtime, dtype):
    """That input is the limit of making every row soft with one huge penalty per unit length."""
    rng = np.random.default_rng(4)
    judged = 0
    while judged < 100:
        problem = small(rng, problems.conflicting).astype(dtype).astype(float)
        square = (problem.a**2).sum(1)
        if square.all() and solve_exactly(problem) is None:
            reference = solve_exactly(replace(problem, penalty=1e100 / square))
            assert_near(runtime.solve(problem.astype(dtype)), INFEASIBLE, reference)
            judged += 1


def two_rows():
    """u_1 >= 1 and u_2 >= 1, with u_1 in [-3, 3]."""
    bounds = np.array([3, np.inf])
    return Problem(np.eye(2), -np.ones(2), -bounds, bounds, np.ones(2), np.zeros(2), np.zeros(2))


def test_the_step_limit_has_a_status(tmp_path):
    hurried = Runtime(tmp_path, ["-O2", "-DRECBF_SEARCH_STEPS(inputs,rows)=1"])
    answer = hurried.solve(two_rows())
    assert answer.status == STEP_LIMIT
    assert answer.failed == len(broken_rows(two_rows(), answer.u)) > 0
    assert is_sound(two_rows(), answer)


def test_the_judge_sees_a_miss_just_beyond_the_tolerance():
    assert broken_rows(two_rows(), np.array([1 - 1e-15, 1 - 1e-14])) == [1]
