"""A quick share of the seeded stress run, and kinds of problem that DAQP cannot judge."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from support import solver_problems as problems
from support.solver import (
    FULL,
    INFEASIBLE,
    INVALID,
    OK,
    ONE_INPUT,
    ONE_ROW,
    SOLVE,
    STEP_LIMIT,
    Problem,
    Runtime,
)
from support.solver_references import least_violation_exactly, solve_exactly, solve_with_daqp
from support.solver_stress import (
    AGREEMENT,
    ENTRIES,
    STIFF_CHEAP,
    STIFF_COSTLY,
    STIFF_NEAR,
    broken_rows,
    is_sound,
    judge,
    judge_stiff,
)

# Without SIZE_MAX's help the runtime takes the plain loops that small processors get.
_PLAIN_LOOPS = "#include <stdint.h>\n#undef SIZE_MAX\n"
BUILDS = {
    "fast": ["-O2"],
    "small": ["-Os", "-include", "plain_loops.h"],
    "fast-math": ["-O3", "-ffast-math"],
}
each_precision = pytest.mark.parametrize("dtype", [np.float64, np.float32])


@pytest.fixture(scope="module", params=BUILDS)
def runtime(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("runtime")
    (folder / "plain_loops.h").write_text(_PLAIN_LOOPS)
    return Runtime(folder, BUILDS[request.param])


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
@pytest.mark.slow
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
        answers = [runtime.solve(problem, entry) for entry in problem.entries()]
        assert all(is_sound(problem, answer) for answer in answers), problem
        statuses.append(answers[0].status)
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
@pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)
@pytest.mark.slow
def test_hard_rows_with_room_are_met_whatever_the_cost(runtime, dtype, entry):
    """Rounding the data moves the minimiser of a few of these, so the cost judges those."""
    outcomes = Counter(judge_stiff(runtime, seed, dtype, entry) for seed in range(110))
    assert set(outcomes) <= {STIFF_NEAR, STIFF_CHEAP, STIFF_COSTLY}
    assert outcomes[STIFF_NEAR] >= 95
    assert outcomes[STIFF_COSTLY] <= (2 if entry == FULL else 0)


@each_precision
@pytest.mark.parametrize("entry", [SOLVE, ONE_ROW], ids=["solve", "one row"])
def test_huge_weights_and_a_distant_nominal_input(runtime, dtype, entry):
    """u >= 1/2 in [0, 1], where the multiplier overflows."""
    huge = np.finfo(dtype).max / 100
    arrays = [[1]], [-0.5], [0], [1], [huge], [0], [-1e4]
    assert_near(runtime.solve(Problem(*map(np.array, arrays)).astype(dtype), entry), OK, 0.5)


@each_precision
def test_a_tiny_cost_matrix_is_positive_definite(runtime, dtype):
    cost = 100 * float(np.finfo(dtype).tiny) * np.array([[2, 1], [1, 2]])
    assert_near(runtime.solve(replace(two_rows(), cost=cost).astype(dtype)), OK, np.ones(2))


@each_precision
def test_infeasible_gives_the_nearest_input_of_least_violation(runtime, dtype):
    rng = np.random.default_rng(4)
    judged = 0
    while judged < 100:
        problem = small(rng, problems.conflicting).astype(dtype).astype(float)
        if solve_exactly(problem) is None:
            reference = least_violation_exactly(problem)
            assert_near(runtime.solve(problem.astype(dtype)), INFEASIBLE, reference)
            judged += 1


@each_precision
@pytest.mark.parametrize("entry", [FULL, ONE_INPUT, ONE_ROW], ids=["full", "one input", "one row"])
@pytest.mark.slow
def test_the_other_entry_points_agree_with_a_reference(runtime, dtype, entry):
    outcomes = {seed: judge(runtime, seed, dtype, entry) for seed in range(180)}
    assert {seed for seed, outcome in outcomes.items() if outcome.isupper()} == set()
    assert "infeasible, as DAQP" in outcomes.values()


@each_precision
@pytest.mark.parametrize("entry", [ONE_INPUT, ONE_ROW], ids=["one input", "one row"])
def test_closed_forms_report_as_the_general_solver(runtime, dtype, entry):
    """Rows are in general position here: of rows that tie, either may be the one that acts."""
    rng = np.random.default_rng(5)
    statuses = set()
    for _ in range(300):
        problem = problems.random_problem(rng, problems.generic, entry)
        problem = replace(problem, b=problem.b - rng.choice([0, 3]) * rng.random(len(problem.b)))
        problem = problems.spoilt(rng, problem.astype(dtype))
        if problem.penalty.any():
            continue
        closed, general = runtime.solve(problem, entry), runtime.solve(problem)
        assert_near(closed, general.status, general.u)
        for member in ("acted_rows", "failed_rows", "outside"):
            assert getattr(closed, member) == getattr(general, member), (member, problem)
        statuses.add(closed.status)
    assert len(statuses) == 4


@each_precision
def test_conflicts_keep_the_physical_rows_and_then_cost_least(runtime, dtype):
    rng = np.random.default_rng(6)
    judged = {True: 0, False: 0}
    while min(judged.values()) < 30:
        problem = problems.as_full(rng, small(rng, problems.conflicting)).astype(np.float32)
        problem = problem.astype(float)
        if not problem.a.any(1).all() or solve_exactly(problem) is not None:
            continue
        answer = runtime.solve(problem.astype(dtype))
        assert_near(answer, INFEASIBLE, least_violation_exactly(problem))
        alone = replace(problem, penalty=1.0 * ~problem.is_physical)
        can_hold = solve_exactly(alone) is not None
        assert problem.is_physical[list(answer.failed_rows)].any() != can_hold
        judged[can_hold] += 1


@each_precision
def test_a_cost_matrix_must_be_positive_definite(runtime, dtype):
    rng = np.random.default_rng(7)
    for inputs in [*range(1, 9)] * 10:
        problem = replace(problems.generic(rng, inputs, 3), weight=np.ones(inputs))
        narrow = rng.normal(size=(inputs, inputs - 1))
        singular, unit = narrow @ narrow.T, np.eye(inputs)
        for cost in (singular, singular - 0.1 * unit, -unit):
            answer = runtime.solve(replace(problem, cost=cost).astype(dtype))
            assert_near(answer, INVALID, np.clip(problem.nominal, problem.lower, problem.upper))
        twist = np.triu(rng.normal(size=unit.shape))
        problem = replace(problem, cost=singular + 0.1 * unit + twist - twist.T)
        assert_near(runtime.solve(problem.astype(dtype)), OK, solve_with_daqp(problem))


@each_precision
def test_hundreds_of_rows_for_an_arm(runtime, dtype):
    rng = np.random.default_rng(8)
    acted = []
    for _ in range(10):
        problem = problems.arm(rng, 500).astype(np.float32).astype(float)
        answer = runtime.solve(problem.astype(dtype))
        assert_near(answer, OK, solve_with_daqp(problem))
        acted.append(len(answer.acted_rows))
    assert max(acted) >= 3


def two_rows():
    """u_1 >= 1 and u_2 >= 1, with u_1 in [-3, 3]."""
    bounds = np.array([3, np.inf])
    return Problem(np.eye(2), -np.ones(2), -bounds, bounds, np.ones(2), np.zeros(2), np.zeros(2))


def test_the_step_limit_has_a_status(tmp_path):
    hurried = Runtime(tmp_path, ["-O0", "-DRECBF_SEARCH_STEPS(inputs,rows)=1"])
    answer = hurried.solve(two_rows())
    assert answer.status == STEP_LIMIT
    assert answer.failed == len(broken_rows(two_rows(), answer.u)) > 0
    assert is_sound(two_rows(), answer)


def test_the_judge_sees_a_miss_just_beyond_the_tolerance():
    assert broken_rows(two_rows(), np.array([1 - 1e-15, 1 - 1e-14])) == [1]
