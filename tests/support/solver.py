"""Calls the C runtime from Python, on problems held as NumPy arrays."""

import ctypes
import os
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from support.cases import ROOT
from support.compiled import pointer

RUNTIME = ROOT / "runtime"
CALLS = Path(__file__).with_name("solver_calls.c")
OK, INFEASIBLE, NOT_FINITE, STEP_LIMIT, INVALID = range(5)
# The entry points, as solver_calls.c numbers them.
SOLVE, FULL, ONE_INPUT, ONE_ROW = range(4)


@dataclass(frozen=True)
class Problem:
    """The members of `recbf_full_problem`, and the nominal input."""

    a: np.ndarray
    b: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    weight: np.ndarray
    penalty: np.ndarray
    nominal: np.ndarray
    h: np.ndarray | None = None
    cost: np.ndarray | None = None
    physical_rows: int = 0

    def astype(self, dtype):
        arrays = {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **{name: np.ascontiguousarray(x, dtype) for name, x in arrays.items()})

    def with_rows_scaled(self, scale):
        """The same problem in exact arithmetic: only hard rows are scaled."""
        scale = np.where(self.penalty > 0, 1, scale)
        return replace(self, a=self.a * scale[:, None], b=self.b * scale)

    @property
    def hessian(self):
        return np.diag(self.weight) if self.cost is None else (self.cost + self.cost.T) / 2

    @property
    def is_physical(self):
        return np.arange(len(self.b)) >= len(self.b) - self.physical_rows

    def entries(self):
        """The entry points that take this problem, the most general first."""
        if self.cost is not None or self.physical_rows:
            return [FULL]
        rows, inputs = self.a.shape
        shapes = {ONE_INPUT: inputs == 1, ONE_ROW: rows == 1}
        closed = [entry for entry, fits in shapes.items() if fits and not self.penalty.any()]
        return [SOLVE, FULL, *closed]

    def arrays(self):
        """In the order of the C structure, with None for one that only holds its default."""
        defaults = (self.lower, -np.inf), (self.upper, np.inf), (self.weight, 1), (self.penalty, 0)
        optional = [None if (array == default).all() else array for array, default in defaults]
        return [self.a, self.b, self.h, *optional, self.cost]


@dataclass(frozen=True)
class Answer:
    status: int
    u: np.ndarray
    steps: int
    failed: int
    outside: bool
    acted_rows: frozenset
    failed_rows: frozenset


class _CProblem(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int) for name in ("inputs", "rows")),
        ("arrays", ctypes.c_void_p * 7),
        ("physical_rows", ctypes.c_int),
        *((name, ctypes.c_void_p) for name in ("cost", "origin")),
    )


class _CRowSet(ctypes.Structure):
    _fields_ = (("bits", ctypes.c_uint32 * 8), ("count", ctypes.c_int))

    def rows(self):
        bits = np.unpackbits(np.frombuffer(self.bits, np.uint8), bitorder="little")
        return frozenset(np.flatnonzero(bits).tolist())


class CInfo(ctypes.Structure):
    _fields_ = (
        *((name, _CRowSet) for name in ("acted", "failed")),
        *((name, ctypes.c_int) for name in ("steps", "outside")),
    )

    def answer(self, status, u):
        sets = self.acted.rows(), self.failed.rows()
        assert self.acted.count == len(sets[0]) or 255 in sets[0]
        return Answer(status, u, self.steps, self.failed.count, bool(self.outside), *sets)


def precision_flags(dtype):
    return ["-DRECBF_NO_DOUBLE"] if dtype == np.float32 else ["-DRECBF_NO_SINGLE"]


class Runtime:
    """The runtime, compiled into `folder` with `flags`, together with any further `sources`."""

    def __init__(self, folder, flags=("-O2",), sources=()):
        self._build = folder, flags, sources
        self._libraries = {}

    def library(self, dtype=np.float64):
        """Each precision is compiled when it is first needed."""
        name = np.dtype(dtype).name
        if name not in self._libraries:
            folder, flags, sources = self._build
            compiler = os.environ.get("CC", "cc")
            files = [RUNTIME / "recbf.c", CALLS, *sources]
            options = [*flags, *precision_flags(dtype), "-fPIC", f"-I{RUNTIME}"]
            subprocess.run([compiler, *options, "-c", *files], cwd=folder, check=True)
            # Linking without the flags keeps -ffast-math from flushing this process's subnormals.
            link = [*(f"{file.stem}.o" for file in files), "-lm", "-o", f"{name}.so"]
            subprocess.run([compiler, "-shared", *link], cwd=folder, check=True)
            self._libraries[name] = ctypes.CDLL(str(folder / f"{name}.so"))
        return self._libraries[name]

    def solve(self, problem, entry=None):
        """Solves in the precision of the problem's arrays."""
        u = problem.nominal.copy()
        info = CInfo()
        entry = problem.entries()[0] if entry is None else entry
        call = self.library(u.dtype).call_solver
        return info.answer(call(entry, c_problem(problem), pointer(u), ctypes.byref(info)), u)


def c_problem(problem):
    """A `recbf_full_problem`, which starts with its `recbf_problem`."""
    rows, inputs = problem.a.shape
    *arrays, cost = (None if array is None else array.ctypes.data for array in problem.arrays())
    return ctypes.byref(_CProblem(inputs, rows, tuple(arrays), problem.physical_rows, cost, None))
