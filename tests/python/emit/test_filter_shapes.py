"""Filters with one input or one row, or a safe nominal input, against the general solver."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from support.firmware import INFEASIBLE, INVALID, NOT_FINITE, OK, Firmware
from support.solver import Problem, Runtime
from support.solver_problems import conflicting, degenerate, distant_nominal, generic
from support.solver_references import solve_exactly
from support.solver_stress import AGREEMENT, broken_rows

SHAPES = [(1, 1), (1, 3), (3, 1), (2, 2)]
FAMILIES = generic, degenerate, conflicting, distant_nominal
FAR = 2.0**100  # a parameter cannot be infinite


def transparent_model(inputs, rows):
    """At x = 0 its rows, bounds and weights are its parameters, in the order of `Problem`."""
    us, xs = range(inputs), range(rows)
    names = [f"a{i}_{j}" for i, j in product(xs, us)] + [f"b{i}" for i in xs]
    names += [f"{kind}{j}" for kind in ("low", "high", "w") for j in us]
    lines = [f"states = {[f'x{i}' for i in xs]}", f"inputs = {[f'u{j}' for j in us]}"]
    lines += [f"parameters.{name} = {-1 if name.startswith('low') else 1}" for name in names]
    for i in xs:
        lines.append(f'dynamics.x{i} = "b{i} + {" + ".join(f"a{i}_{j}*u{j}" for j in us)}"')
        lines.append(f'constraints.c{i}.psi = "x{i}"')
    for j in us:
        lines += [f'input_bounds.u{j} = ["low{j}", "high{j}"]', f'input_weights.u{j} = "w{j}"']
    return "\n".join(lines)


@pytest.fixture(scope="module")
def runtime(tmp_path_factory):
    return Runtime(tmp_path_factory.mktemp("runtime"), ["-O0"])


@pytest.fixture(scope="module", params=product(SHAPES, ["double", "single"]), ids=str)
def firmware(request, tmp_path_factory):
    shape, precision = request.param
    return Firmware(transparent_model(*shape), tmp_path_factory.mktemp("filter"), precision)


def shape_of(firmware):
    return len(firmware.model.inputs), len(firmware.model.constraints)


def solve(firmware, problem):
    values = [problem.a.ravel(), problem.b, problem.lower, problem.upper, problem.weight]
    firmware.p[()] = tuple(np.concatenate(values))
    return firmware.filter(np.zeros(len(problem.b)), problem.nominal)


def test_random_problems(firmware, runtime):
    rng, seen = np.random.default_rng(0), Counter()
    for family in FAMILIES * 40:
        problem = family(rng, *shape_of(firmware)).astype(np.float32).astype(firmware.dtype)
        problem = replace(problem, b=problem.b - firmware.dtype(rng.choice([0, 0, 0, 20])))
        exact = solve_exactly(problem)
        lower, upper = np.clip([problem.lower, problem.upper], -FAR, FAR)
        ours, general = (
            solve(firmware, replace(problem, lower=lower, upper=upper)),
            runtime.solve(problem),
        )
        assert (ours.status, len(ours.failed)) == (general.status, general.failed)
        assert (ours.steps == 0) == (general.steps == 0) or ours.status != OK
        scale = float(max(1, *abs(general.u), *abs(problem.nominal))) * AGREEMENT[firmware.dtype]
        assert ours.u == pytest.approx(general.u, abs=scale)
        if ours.status == OK:
            assert not len(broken_rows(problem, ours.u))
            assert exact is None or ours.u == pytest.approx(exact, abs=scale)
        else:
            assert (ours.status, exact) == (INFEASIBLE, None)
        seen[ours.status, bool(ours.acted)] += 1
    assert min(seen[OK, False], seen[OK, True]) >= 10
    assert seen[INFEASIBLE, False] + seen[INFEASIBLE, True] >= 2


def test_extreme_problems_never_give_a_false_ok(firmware):
    rng, seen = np.random.default_rng(1), Counter()
    (inputs, rows), limits = shape_of(firmware), np.finfo(firmware.dtype)

    def wild(*shape):
        exponent = rng.integers(limits.minexp - limits.nmant, limits.maxexp, shape)
        exponent *= rng.random(shape) < 0.6
        return np.ldexp(rng.uniform(-1, 1, shape), exponent) * (rng.random(shape) < 0.9)

    for _ in range(400):
        bounds = (
            np.sort(wild(2, inputs), 0)
            if rng.random() < 0.5
            else np.outer([-1, 1], [limits.max] * inputs)
        )
        weight = np.maximum(abs(wild(inputs)), limits.tiny)
        problem = Problem(
            wild(rows, inputs), wild(rows), *bounds, weight, np.zeros(rows), wild(inputs)
        )
        problem = problem.astype(firmware.dtype)
        result = solve(firmware, problem)
        assert ((problem.lower <= result.u) & (result.u <= problem.upper)).all()
        assert result.status != OK or not len(broken_rows(problem, result.u))
        seen[result.status] += 1
    assert min(seen[OK], seen[INFEASIBLE]) >= 40


@pytest.mark.parametrize(
    ("change", "status", "u"),
    [
        ({"nominal": np.nan}, NOT_FINITE, 0),
        ({"a": np.inf}, NOT_FINITE, 1),
        ({"b": np.nan}, NOT_FINITE, 1),
        ({"weight": 0}, INVALID, 1),
        ({"lower": 2}, INVALID, 1),
    ],
)
def test_bad_values_give_the_fallback(firmware, change, status, u):
    inputs, rows = shape_of(firmware)
    ones = np.ones(inputs)
    sound = Problem(
        np.ones((rows, inputs)), np.ones(rows), -ones, ones, ones, np.zeros(rows), 3 * ones
    )
    changes = {name: np.full_like(getattr(sound, name), value) for name, value in change.items()}
    result = solve(firmware, replace(sound, **changes))
    assert (result.status, list(result.u)) == (status, [u] * inputs)
