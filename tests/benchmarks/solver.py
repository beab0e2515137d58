"""Times the filter's solve beside DAQP's set-up plus solve.

Run `PYTHONPATH=tests python tests/benchmarks/solver.py`. Exits with 1 if a ratio misses the target.
"""

import ctypes
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import daqp
import numpy as np

from support.compiled import pointer
from support.solver import OK, Runtime, c_problem
from support.solver_problems import generic
from support.solver_references import daqp_arguments, solve_with_daqp

SIZES = ((1, 1), (4, 1), (2, 4), (4, 8), (6, 16), (8, 32), (12, 64))
PROBLEMS = 100
REPEATS = 7
TARGET = 2


def acting_problems(runtime, inputs, rows):
    """Feasible problems whose nominal input breaks a row, once both solvers agree on them."""
    rng = np.random.default_rng([inputs, rows])
    problems = []
    while len(problems) < PROBLEMS:
        problem = generic(rng, inputs, rows).astype(np.float64)
        answer = runtime.solve(problem)
        assert answer.status == OK
        np.testing.assert_allclose(answer.u, solve_with_daqp(problem), atol=1e-7)
        if answer.steps > 0:
            problems.append(problem)
    return problems


def made_idle(runtime, problem):
    return replace(problem, nominal=runtime.solve(problem).u, b=problem.b + 0.1)


def time_ours(runtime, problem):
    rows, inputs = problem.a.shape
    arrays = problem.nominal, np.empty(inputs), np.zeros(runtime.library.work_size(inputs, rows))
    return runtime.library.time_solve(c_problem(problem), *map(pointer, arrays))


def time_daqp(problem):
    """DAQP gets its cheapest form: no Hessian where the weights are all 1."""
    hessian, *rest = daqp_arguments(problem)
    info = daqp.solve(hessian, *rest)[3]
    return info["setup_time"] + info["solve_time"]


def mean_of_best(runtime, problems):
    """Mean seconds for us and for DAQP. Each problem counts with its best time of all rounds."""
    rounds = [[(time_ours(runtime, p), time_daqp(p)) for p in problems] for _ in range(REPEATS)]
    return np.min(rounds, axis=0).mean(axis=0)


def main():
    ratios = []
    print("| inputs × rows | nominal | recbf, µs | DAQP, µs | ratio |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        runtime = Runtime(
            Path(folder), sources=[Path(__file__).resolve().with_name("solver_timer.c")]
        )
        runtime.library.time_solve.restype = ctypes.c_double
        for inputs, rows in SIZES:
            acting = acting_problems(runtime, inputs, rows)
            idle = [made_idle(runtime, problem) for problem in acting]
            for name, problems in (("safe", idle), ("unsafe", acting)):
                ours, theirs = 1e6 * mean_of_best(runtime, problems)
                ratios.append(theirs / ours)
                print(
                    f"| {inputs} × {rows} | {name} | {ours:.2f} | {theirs:.2f} | {ratios[-1]:.1f} |"
                )
    return min(ratios) < TARGET


if __name__ == "__main__":
    sys.exit(int(main()))
