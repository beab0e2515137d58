"""Times the filter's solve beside DAQP's set-up plus solve, and prints DAQP's time over ours.

Run `./run bench solver`.
"""

import ctypes
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import daqp
import numpy as np

from support.compiled import pointer
from support.solver import CALLS, INFEASIBLE, OK, Problem, Runtime, c_problem
from support.solver_problems import arm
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
    library = runtime.library()
    library.time_solve.restype = ctypes.c_double
    arrays = problem.nominal, np.empty_like(problem.nominal)
    arguments = problem.entries()[0], c_problem(problem), *map(pointer, arrays)
    return min(library.time_solve(*arguments) for _ in range(REPEATS))


def time_daqp(problem):
    arguments = daqp_arguments(problem)
    infos = [daqp.solve(*arguments)[3] for _ in range(REPEATS)]
    return min(info["setup_time"] + info["solve_time"] for info in infos)


def best_times(*jobs):
    """The mean microseconds of each (timer, problems). They take turns, and a problem counts with
    its best time."""
    rounds = [
        [[timer(problems[i]) for timer, problems in jobs] for i in range(PROBLEMS)]
        for _ in range(ROUNDS)
    ]
    return 1e6 * np.min(rounds, axis=0).mean(axis=0)


def against_daqp(runtime, problems, steps):
    ours, theirs = best_times((partial(time_ours, runtime), problems), (time_daqp, problems))
    return f"{theirs / ours:.1f}× ({ours:.2f} µs{f', {steps:.1f} steps' if steps else ''})"


def conflicts(problem, rng):
    """Ways to make a problem infeasible."""
    length = np.linalg.norm(problem.a, axis=1)
    opposed = replace(problem, a=problem.a.copy(), b=problem.b.copy())
    opposed.a[1], opposed.b[1] = -problem.a[0], -problem.b[0] - 0.3
    some = rng.uniform(0, 2, len(length)) * (rng.random(len(length)) < 0.4)
    return {
        "two opposed rows": opposed,
        "one row beyond the bounds": replace(problem, b=np.append(-100, problem.b[1:])),
        "40% of the rows moved inwards": replace(problem, b=problem.b - some * length),
        "every row turned against the origin": replace(problem, b=-problem.b),
    }


def print_conflicts(runtime):
    print("\n| infeasible, 12 × 64 | time over the far case |\n| --- | --- |")
    feasible, _ = draw(runtime, 12, 64, *KINDS["far"])
    rng = np.random.default_rng(0)
    variants = [conflicts(problem, rng) for problem in feasible]
    timer = partial(time_ours, runtime)
    for name in variants[0]:
        problems = [variant[name] for variant in variants]
        assert sum(runtime.solve(p).status == INFEASIBLE for p in problems) > 0.9 * PROBLEMS
        slow, fast = best_times((timer, problems), (timer, feasible))
        print(f"| {name} | {slow / fast:.1f}× ({slow:.0f} µs) |")


def print_arms(runtime):
    print("\n| rows, with 7 inputs and a cost matrix | against DAQP |\n| --- | --- |")
    for rows in (100, 500):
        rng = np.random.default_rng(rows)
        problems = [arm(rng, rows) for _ in range(PROBLEMS)]
        steps = np.mean([runtime.solve(problem).steps for problem in problems])
        print(f"| {rows} | {against_daqp(runtime, problems, steps)} |")


def main():
    print("| inputs × rows |", " | ".join(KINDS), "|\n" + "| --- " * (1 + len(KINDS)) + "|")
    with tempfile.TemporaryDirectory() as folder:
        timer = Path(__file__).resolve().with_name("solver_timer.c")
        runtime = Runtime(Path(folder), ["-O2", f"-I{CALLS.parent}"], sources=[timer])
        for size in SIZES:
            cells = [against_daqp(runtime, *draw(runtime, *size, *kind)) for kind in KINDS.values()]
            print(f"| {size[0]} × {size[1]} |", " | ".join(cells), "|")
        print_conflicts(runtime)
        print_arms(runtime)


if __name__ == "__main__":
    main()
