"""Times the filter's solve beside DAQP's set-up plus solve, and prints DAQP's time over ours.

Run `./run bench solver`.
"""

import ctypes
import tempfile
from pathlib import Path

import daqp
import numpy as np

from support.compiled import pointer
from support.solver import OK, Problem, Runtime, c_problem
from support.solver_references import daqp_arguments, solve_with_daqp

SIZES = ((1, 1), (4, 1), (2, 4), (4, 8), (6, 16), (8, 32), (12, 64))
# The spread of the nominal input, where rows lie 0.1 to 1 from 0, and whether it is unsafe.
KINDS = {"safe": (0.02, False), "near": (0.25, True), "far": (3, True)}
PROBLEMS = 50
ROUNDS = 5
REPEATS = 3


def draw(runtime, inputs, rows, spread, unsafe):
    """Problems of one kind on which both solvers agree, and the mean of our steps."""
    rng = np.random.default_rng([inputs, rows])
    problems, steps = [], []
    while len(problems) < PROBLEMS:
        a = rng.normal(size=(rows, inputs))
        b = rng.uniform(0.1, 1, rows) * np.linalg.norm(a, axis=1)
        limit, weight = np.full(inputs, 2.0), rng.uniform(0.5, 2, inputs)
        nominal = spread * rng.normal(size=inputs)
        problem = Problem(a, b, -limit, limit, weight, np.zeros(rows), nominal)
        answer = runtime.solve(problem)
        assert answer.status == OK
        np.testing.assert_allclose(answer.u, solve_with_daqp(problem), atol=1e-7)
        if (answer.steps > 0) == unsafe:
            problems.append(problem)
            steps.append(answer.steps)
    return problems, np.mean(steps)


def time_ours(runtime, problem):
    rows, inputs = problem.a.shape
    arrays = problem.nominal, np.empty(inputs), np.zeros(runtime.library.work_size(inputs, rows))
    arguments = c_problem(problem), *map(pointer, arrays)
    return min(runtime.library.time_solve(*arguments) for _ in range(REPEATS))


def time_daqp(problem):
    arguments = daqp_arguments(problem)
    infos = [daqp.solve(*arguments)[3] for _ in range(REPEATS)]
    return min(info["setup_time"] + info["solve_time"] for info in infos)


def cell(runtime, size, kind):
    """The solvers take turns, and each problem counts with its best time."""
    problems, steps = draw(runtime, *size, *kind)
    rounds = [[(time_ours(runtime, p), time_daqp(p)) for p in problems] for _ in range(ROUNDS)]
    ours, theirs = 1e6 * np.min(rounds, axis=0).mean(axis=0)
    return f"{theirs / ours:.1f}× ({ours:.2f} µs{f', {steps:.1f} steps' if steps else ''})"


def main():
    print("| inputs × rows |", " | ".join(KINDS), "|\n" + "| --- " * (1 + len(KINDS)) + "|")
    with tempfile.TemporaryDirectory() as folder:
        timer = Path(__file__).resolve().with_name("solver_timer.c")
        runtime = Runtime(Path(folder), sources=[timer])
        runtime.library.time_solve.restype = ctypes.c_double
        for size in SIZES:
            cells = [cell(runtime, size, kind) for kind in KINDS.values()]
            print(f"| {size[0]} × {size[1]} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
