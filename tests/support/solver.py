"""Calls the C runtime from Python, on problems held as NumPy arrays."""

import ctypes
import os
import subprocess
from dataclasses import dataclass, fields, replace

import numpy as np

from support.cases import ROOT
from support.compiled import pointer

RUNTIME = ROOT / "runtime"
OK, INFEASIBLE, NOT_FINITE, STEP_LIMIT, INVALID = range(5)

_SIZES = """
#include "recbf.h"
int work_size(int inputs, int rows) { return RECBF_WORK_SIZE(inputs, rows); }
int max_steps(int inputs, int rows) { return RECBF_MAX_STEPS(inputs, rows); }
"""
_GUARD = 12345.0


@dataclass(frozen=True)
class Problem:
    """The arrays of `recbf_problem`, and the nominal input."""

    a: np.ndarray
    b: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    weight: np.ndarray
    penalty: np.ndarray
    nominal: np.ndarray

    def astype(self, dtype):
        return Problem(*(np.ascontiguousarray(getattr(self, f.name), dtype) for f in fields(self)))

    def with_rows_scaled(self, scale):
        """The same problem in exact arithmetic: only hard rows are scaled."""
        scale = np.where(self.penalty > 0, 1, scale)
        return replace(self, a=self.a * scale[:, None], b=self.b * scale)


@dataclass(frozen=True)
class Answer:
    status: int
    u: np.ndarray
    steps: int
    failed: int


class _CProblem(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int) for name in ("inputs", "rows")),
        *(
            (name, ctypes.c_void_p)
            for name in ("a", "b", "h", "lower", "upper", "weight", "penalty")
        ),
    )


class _CRowSet(ctypes.Structure):
    _fields_ = (("bits", ctypes.c_uint32 * 8), ("count", ctypes.c_int))


class _CInfo(ctypes.Structure):
    _fields_ = (
        *((name, _CRowSet) for name in ("acted", "failed")),
        *((name, ctypes.c_int) for name in ("steps", "outside")),
    )


class Runtime:
    """The runtime, compiled into `folder` with `flags`, together with any further `sources`."""

    def __init__(self, folder, flags=("-O2",), sources=()):
        (folder / "sizes.c").write_text(_SIZES)
        compiler = os.environ.get("CC", "cc")
        files = [RUNTIME / "recbf.c", folder / "sizes.c", *sources]
        subprocess.run(
            [compiler, *flags, "-fPIC", f"-I{RUNTIME}", "-c", *files], cwd=folder, check=True
        )
        # Linking without the flags keeps -ffast-math from flushing this process's subnormals.
        objects = [f"{file.stem}.o" for file in files]
        subprocess.run(
            [compiler, "-shared", *objects, "-lm", "-o", "runtime.so"], cwd=folder, check=True
        )
        self.library = ctypes.CDLL(str(folder / "runtime.so"))

    def solve(self, problem):
        """Solves in the precision of the problem's arrays, and watches the stated limits."""
        rows, inputs = problem.a.shape
        dtype = problem.a.dtype
        work = np.full(self.library.work_size(inputs, rows) + 1, np.nan, dtype)
        work[-1] = _GUARD
        u = np.empty(inputs, dtype)
        info = _CInfo()
        call = self.library.recbf_solve if dtype == np.float64 else self.library.recbf_solvef
        status = call(
            c_problem(problem), *map(pointer, (problem.nominal, u, work)), ctypes.byref(info)
        )
        assert work[-1] == _GUARD
        assert info.steps <= self.library.max_steps(inputs, rows)
        return Answer(status, u, info.steps, info.failed.count)


def c_problem(problem):
    rows, inputs = problem.a.shape
    penalty = pointer(problem.penalty) if problem.penalty.any() else None
    a, b, *per_input = map(
        pointer, (problem.a, problem.b, problem.lower, problem.upper, problem.weight)
    )
    return ctypes.byref(_CProblem(inputs, rows, a, b, None, *per_input, penalty))
