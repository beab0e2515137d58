"""Judges the runtime on seeded random problems.

Run `./run stress COUNT` for more than the tests' share.
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from tqdm import tqdm

from support.solver import FULL, INFEASIBLE, OK, ONE_INPUT, ONE_ROW, SOLVE, Runtime
from support.solver_problems import FAMILIES, random_problem
from support.solver_references import (
    least_violation_exactly,
    rational,
    solve_exactly,
    solve_with_daqp,
)
from support.solver_stiff import extremes, stiff_problem

# The distance allowed from the reference, as a share of max(1, |u|, |u_nominal|).
AGREEMENT = {np.float64: 1e-8, np.float32: 2e-3}
ENTRIES = {"solve": SOLVE, "full": FULL, "one-input": ONE_INPUT, "one-row": ONE_ROW}
ROW_SCALE_BITS = {np.float64: 900, np.float32: 90}
STIFF_NEAR = "stiff, as the exact solution"
STIFF_CHEAP = "stiff, at the cost of the exact solution"
STIFF_COSTLY = "stiff, safe but at a higher cost"


def broken_rows(problem, u):
    """The hard rows that `u` misses by more than the documented tolerance, judged exactly."""
    limits = np.finfo(u.dtype)
    share = 5 * (len(u) + 2) * float(limits.eps)
    with np.errstate(all="ignore"):
        terms = np.column_stack([problem.a.astype(float) * u, problem.b])
        size = abs(terms).sum(1)
        plainly_met = (terms.sum(1) > -share / 2 * size) & (size > 1e-280) & (size < 1e300)
    plainly_met |= ((problem.a == 0) | (u == 0)).all(1) & (problem.b >= 0)
    broken = []
    for row in np.flatnonzero(~plainly_met & (problem.penalty == 0)):
        a = [rational(value) for value in problem.a[row]]
        exact = [x * rational(y) for x, y in zip(a, u, strict=True)]
        exact.append(rational(problem.b[row]))
        underflow = 2 * rational(limits.tiny) * sum(map(abs, a))
        if sum(exact) < -rational(share) * sum(map(abs, exact)) - underflow:
            broken.append(row)
    return broken


def is_sound(problem, answer):
    """What must hold on any problem whatever."""
    u = answer.u
    inside = np.isfinite(u).all() and (problem.lower <= u).all() and (u <= problem.upper).all()
    return inside and (answer.status != OK or not (answer.failed or broken_rows(problem, u)))


def violation_is_least(problem, u, tolerance):
    """The measure is convex, so it is least where no move inside the bounds goes downhill."""
    length = np.linalg.norm(problem.a, axis=1)
    rows = (length > 0) & (problem.penalty == 0)
    normals = problem.a[rows] / length[rows, None]
    distance = np.minimum(normals @ u + problem.b[rows] / length[rows], 0)
    downhill = np.clip(u - normals.T @ distance, problem.lower, problem.upper) - u
    return abs(downhill).max() <= tolerance * max(1, abs(u).max())


def keeps_physical_rows(problem, answer, tolerance):
    """They hold if they can, and the distance to every hard row is that of the exact answer."""
    reference = least_violation_exactly(problem)
    length = np.linalg.norm(problem.a, axis=1)
    rows = (length > 0) & (problem.penalty == 0)
    ours, exact = (
        np.minimum(problem.a @ u + problem.b, 0)[rows] / length[rows] for u in (answer.u, reference)
    )
    physical = rows & problem.is_physical
    can_hold = (exact[physical[rows]] > -1e-13).all()
    if can_hold and physical[broken_rows(problem, answer.u)].any():
        return False
    return abs(ours - exact).max(initial=0) <= tolerance * max(1, abs(reference).max())


def agrees(problem, answer, reference):
    tolerance = AGREEMENT[answer.u.dtype.type]
    if reference is None and problem.physical_rows:
        return answer.status == INFEASIBLE and keeps_physical_rows(problem, answer, tolerance)
    if reference is None:
        return answer.status == INFEASIBLE and violation_is_least(problem, answer.u, tolerance)
    # Stiff soft rows that pull against each other magnify the rounding of their own entries.
    stiffness = (problem.penalty @ problem.a**2 * np.diag(np.linalg.inv(problem.hessian))).sum()
    tolerance += np.finfo(answer.u.dtype).eps * stiffness
    scale = max(1, abs(reference).max(), abs(problem.nominal).max())
    return answer.status == OK and abs(answer.u - reference).max() <= tolerance * scale


def cost(problem, u):
    violation = np.minimum(problem.a @ u + problem.b, 0)
    move = u - problem.nominal
    return move @ problem.hessian @ move + problem.penalty @ violation**2


def judge(runtime, seed, dtype, entry=SOLVE):
    """The outcome for one seed. Ours gets the rows badly scaled, which must change nothing."""
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, FAMILIES[seed % len(FAMILIES)], entry)
    bits = ROW_SCALE_BITS[dtype] * rng.integers(2)
    scaled = problem.with_rows_scaled(2.0 ** rng.integers(-bits, bits + 1, len(problem.b))).astype(
        dtype
    )
    answer = runtime.solve(scaled, entry)
    if not is_sound(scaled, answer):
        return "UNSOUND"
    kind = "feasible" if answer.status == OK else "infeasible"
    if agrees(problem, answer, solve_with_daqp(problem)):
        return f"{kind}, as DAQP"
    exact = solve_exactly(problem)
    if agrees(problem, answer, exact):
        return f"{kind}, as the exact solution"
    if (
        answer.status == OK
        and exact is not None
        and cost(problem, answer.u) <= cost(problem, exact)
    ):
        return "feasible, nearer than the exact solution by the rows' tolerance"
    return "DIFFERS"


def costs_least(problem, u, exact):
    """Within the agreement, and what the rounding of the soft rows' own terms costs."""
    terms = abs(problem.a) @ abs(exact) + abs(problem.b)
    noise = problem.penalty @ (5 * (len(u) + 2) * float(np.finfo(u.dtype).eps) * terms) ** 2
    return cost(problem, u) <= cost(problem, exact) * (1 + AGREEMENT[u.dtype.type]) + noise


def judge_stiff(runtime, seed, dtype, entry=SOLVE):
    """The outcome for a problem with room and a badly scaled cost. It must be OK."""
    rng = np.random.default_rng(seed)
    problem = stiff_problem(rng, dtype, entry)
    variants = [problem, *extremes(rng, problem)]
    answers = [runtime.solve(variant, entry) for variant in variants]
    if not all(map(is_sound, variants, answers)):
        return "UNSOUND"
    if any(answer.status != OK for answer in answers):
        return "NOT OK"
    problem, u = problem.astype(float), answers[0].u
    exact = solve_exactly(problem)
    if (abs(u - exact) <= AGREEMENT[dtype] * (problem.upper - problem.lower)).all():
        return STIFF_NEAR
    return STIFF_CHEAP if costs_least(problem, u, exact) else STIFF_COSTLY


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--single", action="store_true", help="single precision")
    parser.add_argument("--entry", choices=ENTRIES, default="solve", help="the solver to call")
    arguments = parser.parse_args()
    dtype = np.float32 if arguments.single else np.float64
    outcomes = Counter()
    with tempfile.TemporaryDirectory() as folder:
        runtime = Runtime(Path(folder))
        for seed in tqdm(range(arguments.first, arguments.first + arguments.count), disable=None):
            for judge_one in (judge, judge_stiff):
                outcome = judge_one(runtime, seed, dtype, ENTRIES[arguments.entry])
                outcomes[outcome] += 1
                if outcome.isupper():
                    tqdm.write(f"seed {seed}, {judge_one.__name__}: {outcome}")
    for outcome, count in outcomes.most_common():
        print(f"{count:9} {outcome}")
    return any(outcome.isupper() for outcome in outcomes)


if __name__ == "__main__":
    sys.exit(main())
