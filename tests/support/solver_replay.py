"""Runs the runtime as a program of its own, for builds that Python cannot load."""

import ctypes
import io
import subprocess
from dataclasses import replace

import numpy as np

from support import solver_problems as problems
from support.solver import CALLS, FULL, ONE_INPUT, ONE_ROW, SOLVE, CInfo
from support.solver_stiff import extremes, stiff_problem

SOURCES = [CALLS, CALLS.with_name("solver_replay.c")]


def assorted_calls(dtype, count):
    """Pairs of an entry point and a problem: random, extreme, faulty and stiff ones."""
    rng = np.random.default_rng(0)
    for index in range(count):
        family = problems.FAMILIES[index % len(problems.FAMILIES)]
        entry = rng.choice([SOLVE, FULL, ONE_INPUT, ONE_ROW])
        problem = problems.random_problem(rng, family, entry).astype(dtype)
        wild = problems.wild_problem(rng, dtype)
        rows = len(wild.b)
        stiff = stiff_problem(rng, dtype, entry)
        for one in (
            problem,
            problems.spoilt(rng, problem),
            wild,
            replace(wild, physical_rows=int(rng.integers(rows + 1))),
            stiff,
            *extremes(rng, stiff),
        ):
            yield from ((entry, one) for entry in one.entries())
    overflowing = np.diag(np.full(len(problem.weight), np.finfo(dtype).max))
    yield FULL, replace(problem, weight=np.ones_like(problem.weight), cost=overflowing)


def replay(program, calls):
    """The answers of `program`, which is built from SOURCES and the runtime."""
    message = io.BytesIO()
    for entry, problem in calls:
        message.write(np.intc([entry, *problem.a.shape[::-1], problem.physical_rows]).tobytes())
        for array in (*problem.arrays(), problem.nominal):
            message.write(np.intc(0 if array is None else array.size).tobytes())
            message.write(b"" if array is None else array.tobytes())
    reply = io.BytesIO(subprocess.check_output([program], input=message.getvalue()))
    answers = []
    for _, problem in calls:
        status = ctypes.c_int.from_buffer_copy(reply.read(ctypes.sizeof(ctypes.c_int))).value
        info = CInfo.from_buffer_copy(reply.read(ctypes.sizeof(CInfo)))
        u = np.frombuffer(reply.read(problem.nominal.nbytes), problem.nominal.dtype)
        answers.append(info.answer(status, u))
    return answers
