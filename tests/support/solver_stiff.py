"""Seeded problems whose hard rows leave room, and whose cost is as badly scaled as it can be."""

from dataclasses import replace

import numpy as np

from support.solver import FULL, ONE_INPUT, ONE_ROW, SOLVE, Problem

# The share of each input's range that the certificate leaves the solver.
ROOM = {np.float64: 2.0**-20, np.float32: 2.0**-12}


def _normals(rng, inputs, rows):
    """Dense or sparse, and often opposed, nearly parallel or sums of a few, as a plant's are."""
    a = rng.normal(size=(rows, inputs)) * (rng.random((rows, inputs)) < rng.choice([0.4, 1]))
    if rng.random() < 0.6:
        few = a[: rng.integers(1, inputs + 1)]
        a = (
            rng.normal(size=(rows, len(few)))
            * (rng.random((rows, len(few))) < 1.5 / len(few))
            @ few
        )
        a *= 1 + rng.choice([0, 0, 1]) * 10 ** rng.uniform(-6, -1) * rng.normal(size=a.shape)
    return a


def _decades(rng, widths, count):
    return 10 ** (rng.choice(widths) * rng.uniform(-1, 1, count))


def _cost_matrix(rng, weight):
    """It has these weights, give or take a condition number of up to 10,000."""
    turn = np.linalg.qr(rng.normal(size=(len(weight), len(weight))))[0]
    return turn * _decades(rng, [1, 2], len(weight)) @ turn.T * np.sqrt(np.outer(weight, weight))


def stiff_problem(rng, dtype, entry=SOLVE):
    """It is drawn with ranges of 1, and then each input gets a unit of its own."""
    inputs = 1 if entry == ONE_INPUT else int(2 * 5 ** rng.random())
    rows = 1 if entry == ONE_ROW else int(2 * 12 ** rng.random())
    a = _normals(rng, inputs, rows)
    size = abs(a).sum(1)
    lower = rng.choice([-0.5, 0, -1, 2], inputs, p=[0.6, 0.25, 0.1, 0.05])
    point = lower + np.clip(rng.uniform(-0.2, 1.2, inputs), ROOM[dtype], 1 - ROOM[dtype])
    room = ROOM[dtype] ** np.minimum(1, rng.uniform(0, rng.choice([0.3, 1, 5]), rows))
    is_soft = (rng.random(rows) < rng.choice([0, 0.2, 0.5], p=[0.1, 0.6, 0.3])) & (size > 0)
    is_soft &= entry in (SOLVE, FULL)
    b = size * np.where(is_soft, -_decades(rng, [1, 4], rows), room) - a @ point
    stiffness = 10 ** rng.uniform(-2, rng.choice([6, 14, 30, 50]), rows)
    nominal = lower + 0.5 + rng.uniform(-0.5, 0.5, inputs) * rng.choice([1, 1, 3, 1e4])

    unit = _decades(rng, [0, 3, 8], inputs)
    weight = _decades(rng, [0, 3, 10], inputs) / unit ** rng.choice([0, 2])
    scale = np.where(is_soft, np.sqrt(stiffness) ** 0.7, _decades(rng, [0, 10], rows))
    problem = Problem(
        *(scale[:, None] * a / unit, scale * b),
        *(lower * unit, (lower + 1) * unit),
        *(weight, is_soft * stiffness / scale**2, nominal * unit),
    )
    if entry == FULL:
        problem = replace(problem, physical_rows=int(rng.integers(rows + 1)))
        if rng.random() < 0.7:
            problem = replace(problem, weight=np.ones(inputs), cost=_cost_matrix(rng, weight))
    return problem.astype(dtype)


def extremes(rng, problem):
    """The same hard rows with fewer bounds, or a cost or nominal input from the whole range."""
    rows, inputs = problem.a.shape
    dtype = problem.a.dtype
    widest = [np.log10(np.finfo(dtype).max) - 1]
    lower, upper = np.where(
        rng.random((2, inputs)) < 0.5, [[-np.inf], [np.inf]], [problem.lower, problem.upper]
    )
    yield replace(problem, lower=lower, upper=upper).astype(dtype)
    nominal = rng.uniform(-1, 1, inputs) * _decades(rng, widest, inputs)
    yield replace(problem, nominal=nominal).astype(dtype)
    weight = _decades(rng, widest, rng.choice([1, inputs])) * np.ones(inputs)
    penalty = (problem.penalty > 0) * _decades(rng, widest, rows)
    yield replace(problem, weight=weight, penalty=penalty, cost=None).astype(dtype)
