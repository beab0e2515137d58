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

from support.solver import INFEASIBLE, OK, Runtime
from support.solver_problems import FAMILIES, random_problem
from support.solver_references import rational, solve_exactly, solve_with_daqp

# The distance allowed from the reference, as a share of max(1, |u|, |u_nominal|).
AGREEMENT = {np.float64: 1e-8, np.float32: 2e-3}
ROW_SCALE_BITS = {np.float64: 900, np.float32: 90}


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


def agrees(problem, answer, reference):
    tolerance = AGREEMENT[answer.u.dtype.type]
    if reference is None:
        return answer.status == INFEASIBLE and violation_is_least(problem, answer.u, tolerance)
    # Stiff soft rows that pull against each other magnify the rounding of their own entries.
    stiffness = (problem.penalty @ problem.a**2 / problem.weight).max()
    tolerance += np.finfo(answer.u.dtype).eps * stiffness
    scale = max(1, abs(reference).max(), abs(problem.nominal).max())
    return answer.status == OK and abs(answer.u - reference).max() <= tolerance * scale


def cost(problem, u):
    violation = np.minimum(problem.a @ u + problem.b, 0)
    return problem.weight @ (u - problem.nominal) ** 2 + problem.penalty @ violation**2


def judge(runtime, seed, dtype):
    """The outcome for one seed. Ours gets the rows badly scaled, which must change nothing."""
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, FAMILIES[seed % len(FAMILIES)])
    bits = ROW_SCALE_BITS[dtype] * rng.integers(2)
    scaled = problem.with_rows_scaled(2.0 ** rng.integers(-bits, bits + 1, len(problem.b))).astype(
        dtype
    )
    answer = runtime.solve(scaled)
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--single", action="store_true", help="single precision")
    arguments = parser.parse_args()
    outcomes = Counter()
    with tempfile.TemporaryDirectory() as folder:
        runtime = Runtime(Path(folder))
        for seed in tqdm(range(arguments.first, arguments.first + arguments.count), disable=None):
            outcome = judge(runtime, seed, np.float32 if arguments.single else np.float64)
            outcomes[outcome] += 1
            if outcome.isupper():
                tqdm.write(f"seed {seed}: {outcome}")
    for outcome, count in outcomes.most_common():
        print(f"{count:9} {outcome}")
    return any(outcome.isupper() for outcome in outcomes)


if __name__ == "__main__":
    sys.exit(main())
