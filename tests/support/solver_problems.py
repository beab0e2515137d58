"""Seeded random problems for the filter, in families that each stress one weakness.

Every number is a float32, so both precisions and the references see the same problem.
"""

from dataclasses import replace

import numpy as np

from support.solver import FULL, ONE_INPUT, ONE_ROW, SOLVE, Problem


def around_a_point(rng, a, point, room):
    """Rows with the normals `a` that `point` meets with `room` to spare, inside random bounds."""
    rows, inputs = a.shape
    reach = rng.choice([0, 1, 2, np.inf], (2, inputs), p=[0.05, 0.2, 0.2, 0.55])
    if rng.random() < 0.3:
        reach[:] = np.inf
    weight = 10 ** rng.uniform(-1, 1, inputs) if rng.random() < 0.5 else np.ones(inputs)
    nominal = rng.normal(size=inputs) * rng.choice([0, 1, 5])
    return Problem(
        a, room - a @ point, point - reach[0], point + reach[1], weight, np.zeros(rows), nominal
    )


def generic(rng, inputs, rows):
    room = rng.uniform(0.01, 1, rows)
    return around_a_point(rng, rng.normal(size=(rows, inputs)), rng.normal(size=inputs), room)


def degenerate(rng, inputs, rows):
    """Small integers: zero, repeated, opposed and dependent rows, many through one point."""
    span = rng.integers(-3, 4, (rng.integers(1, inputs + 3), inputs))
    mix = rng.integers(-2, 3, (rows, len(span))) * (rng.random((rows, len(span))) < 2 / len(span))
    point = rng.integers(-2, 3, inputs) * rng.integers(2)
    return around_a_point(rng, mix @ span, point, rng.random(rows) < rng.choice([0, 0.5]))


def conflicting(rng, inputs, rows):
    """Most of these are infeasible."""
    problem = rng.choice([generic, degenerate])(rng, inputs, rows)
    return replace(problem, b=problem.b - rng.integers(0, 4, rows) * (rng.random(rows) < 0.4))


def soft(rng, inputs, rows):
    """Soft rows, some with no gradient, that pull against each other and against hard ones."""
    problem = rng.choice([generic, degenerate])(rng, inputs, rows)
    is_soft = rng.random(rows) < rng.choice([0.2, 0.6, 1])
    penalty = is_soft * 10 ** rng.uniform(-2, rng.choice([1, 4]), rows)
    return replace(problem, b=problem.b - is_soft * rng.uniform(0, 3, rows), penalty=penalty)


def distant_nominal(rng, inputs, rows):
    problem = rng.choice([generic, degenerate])(rng, inputs, rows)
    return replace(problem, nominal=rng.normal(size=inputs) * 10 ** rng.uniform(2, 12))


def nearly_parallel(rng, inputs, rows):
    directions = rng.normal(size=(max(1, inputs // 2), inputs))
    a = directions[rng.integers(len(directions), size=rows)] * rng.choice([-1, 1], (rows, 1))
    a += rng.normal(size=a.shape) * 10 ** rng.uniform(-3, -1)
    return around_a_point(rng, a, rng.normal(size=inputs), rng.uniform(0.01, 1, rows))


FAMILIES = (generic, degenerate, conflicting, soft, distant_nominal, nearly_parallel)


def random_size(rng):
    """Up to 12 inputs and 64 rows, with small sizes as likely as they are in use."""
    return int(13 ** rng.random()), int(65 ** rng.random())


def random_cost(rng, inputs):
    """Positive definite, with a condition number of up to 1,000."""
    turn = np.linalg.qr(rng.normal(size=(inputs, inputs)))[0]
    return turn * 10 ** rng.uniform(-1.5, 1.5, inputs) @ turn.T


def as_full(rng, problem):
    """Makes some rows physical, and gives most problems a cost matrix."""
    rows, inputs = problem.a.shape
    problem = replace(problem, physical_rows=int(rng.integers(rows + 1)))
    if rng.random() < 0.3:
        return problem
    return replace(problem, weight=np.ones(inputs), cost=random_cost(rng, inputs))


def arm(rng, rows):
    """Seven inputs and a cost matrix. A few rows are near, and the last 14 are physical."""
    a = rng.normal(size=(rows, 7))
    room = np.where(
        rng.permutation(rows) < 10, rng.uniform(0.1, 1, rows), rng.uniform(20, 99, rows)
    )
    limit = np.full(7, 3.0)
    arrays = a, room, -limit, limit, np.ones(7), np.zeros(rows), rng.normal(size=7)
    return Problem(*arrays, cost=random_cost(rng, 7), physical_rows=14)


def random_problem(rng, family, entry=SOLVE):
    """A problem of a shape that `entry` takes."""
    inputs, rows = random_size(rng)
    problem = family(rng, 1 if entry == ONE_INPUT else inputs, 1 if entry == ONE_ROW else rows)
    if entry == FULL:
        problem = as_full(rng, problem)
    elif entry != SOLVE:
        problem = replace(problem, penalty=0 * problem.penalty)
    return problem.astype(np.float32).astype(np.float64)


def spoilt(rng, problem):
    """The problem with an h, and one entry replaced by a number that may make it faulty."""
    problem = replace(problem, h=rng.normal(1, 1, len(problem.b)).astype(problem.b.dtype))
    name = rng.choice([name for name, x in vars(problem).items() if isinstance(x, np.ndarray)])
    array = getattr(problem, name).copy()
    array.flat[rng.integers(array.size)] = rng.choice([np.nan, np.inf, -np.inf, 0, -9, 9])
    return replace(problem, **{str(name): array})


def wild_problem(rng, dtype):
    """Entries from the whole range of `dtype`, subnormal numbers included."""
    inputs, rows = rng.integers(1, 5, 2)
    limits = np.finfo(dtype)

    def wild(*shape):
        exponent = rng.integers(limits.minexp - limits.nmant, limits.maxexp, shape)
        exponent *= rng.random(shape) < rng.choice([0.2, 1])
        return np.ldexp(rng.uniform(-1, 1, shape), exponent) * (rng.random(shape) < 0.85)

    bounds = np.where(
        rng.random((2, inputs)) < 0.5, np.sort(wild(2, inputs), 0), [[-np.inf], [np.inf]]
    )
    weight = np.maximum(abs(wild(inputs)), limits.tiny) if rng.random() < 0.3 else np.ones(inputs)
    penalty = abs(wild(rows)) * (rng.random(rows) < 0.15)
    return Problem(wild(rows, inputs), wild(rows), *bounds, weight, penalty, wild(inputs)).astype(
        dtype
    )
