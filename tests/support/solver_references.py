"""Independent answers to the filter's problem: DAQP's, and one in rational arithmetic."""

from dataclasses import replace

import daqp
import numpy as np
from flint import fmpq, fmpq_mat
from scipy.linalg import block_diag

_DAQP_INFINITY = 1e30


def daqp_arguments(problem):
    """The problem as DAQP takes it, with one further variable for each soft row."""
    soft = problem.penalty > 0
    slacks = np.eye(len(soft))[:, soft]
    free = np.full(slacks.shape[1], np.inf)
    hessian = block_diag(problem.hessian, np.diag(problem.penalty[soft]))
    linear = np.concatenate([-problem.hessian @ problem.nominal, np.zeros(len(free))])
    upper = np.concatenate([problem.upper, free, np.full(len(soft), np.inf)])
    lower = np.concatenate([problem.lower, -free, -problem.b])
    return (
        hessian,
        linear,
        np.ascontiguousarray(np.hstack([problem.a, slacks])),
        np.minimum(upper, _DAQP_INFINITY),
        np.maximum(lower, -_DAQP_INFINITY),
        np.zeros(len(upper), dtype=np.intc),
    )


def solve_with_daqp(problem):
    """DAQP's minimiser, or None if it finds none."""
    u, _, flag, _ = daqp.solve(*daqp_arguments(problem), primal_tol=1e-10)
    return np.asarray(u)[: len(problem.nominal)] if flag == 1 else None


def rational(value):
    return fmpq(*float(value).as_integer_ratio())


def _matrix(array):
    return fmpq_mat(*array.shape, [rational(value) for value in array.flat])


def solve_exactly(problem):
    """The exact minimiser rounded to doubles, or None if the problem is infeasible."""
    axes = np.eye(len(problem.nominal))
    offsets = np.concatenate([problem.b, -problem.lower, problem.upper])
    present = np.isfinite(offsets)
    normals = _matrix(np.vstack([problem.a, axes, -axes])[present])
    moves = _matrix(problem.hessian).inv() * normals.transpose()
    gram = normals * moves
    for row in np.flatnonzero(problem.penalty).tolist():
        gram[row, row] += 1 / rational(problem.penalty[row])
    nominal = _matrix(problem.nominal[:, None])
    multipliers = _maximise_dual(gram, normals * nominal + _matrix(offsets[present, None]))
    if multipliers is None:
        return None
    return np.array([float(value) for value in (nominal + moves * multipliers).entries()])


def least_violation_exactly(problem):
    """The answer to an infeasible problem is the limit of making each hard row soft, with one huge
    penalty per unit length, and a far huger one for the physical rows."""
    square = (problem.a**2).sum(1)
    stiffness = np.where(problem.is_physical, 1e120, 1e60) / np.where(square > 0, square, 1)
    penalty = np.where(problem.penalty > 0, problem.penalty, stiffness)
    return solve_exactly(replace(problem, penalty=penalty))


def _maximise_dual(gram, start):
    """Multipliers m >= 0 with gram m + start >= 0 and complementary, or None if there are none."""
    multipliers = fmpq_mat(gram.nrows(), 1)
    active = []
    while True:
        value, entering = min((v, i) for i, v in enumerate((gram * multipliers + start).entries()))
        if value >= 0:
            return multipliers
        while entering not in active:
            direction = _direction(gram, active, entering)
            slope = (gram * direction)[entering, 0]
            stops = [
                (-multipliers[i, 0] / direction[i, 0], i) for i in active if direction[i, 0] < 0
            ]
            if slope > 0:
                stops.append((-value / slope, entering))
            if not stops:
                return None
            length, stopper = min(stops)
            multipliers += direction * length
            value += slope * length
            active = sorted({*active} ^ {stopper})


def _direction(gram, active, entering):
    """How the multipliers change when the entering one grows and the active rows stay held."""
    direction = fmpq_mat(gram.nrows(), 1)
    direction[entering, 0] = 1
    if active:
        block = fmpq_mat([[gram[i, j] for j in active] for i in active])
        rates = block.solve(fmpq_mat([[gram[i, entering]] for i in active]))
        for i, rate in zip(active, rates.entries(), strict=True):
            direction[i, 0] = -rate
    return direction
