"""The compiled search, and tasks in the form that it reads."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from recbf.certify.engine.tape import OWN_STEPS, Ends, Leaf, Term, needed
from recbf.certify.engine.terms import UncoveredError
from recbf.errors import RecbfError
from recbf.graph.operations import OPERATIONS
from recbf.native.compiler import Unit, load_library, vector_flags

# The most variables and choices that a build of the search takes.
WIDTHS = (8, 16, 32)
_MOST_STUCK = 8
# How many of the first operands must be defined, where that is not all.
_STRICT = {"select": 1, "tie": 1, "straddle": 1, "provided": 0}
# These pick or negate a number, and so add no rounding to that of their operands.
_EXACT = frozenset(("negative", "abs", "min", "max", "select", "sign", "tie", "blurred"))
# The first build is part of a user's wait, so only what runs most is optimised most.
_OPTIMISATION = {"form.c": "-O3", "arithmetic.c": "-O2", "boxes.c": "-O2", "self_test.c": "-O3"}
_EXPORTS = ("box_size", "stack_room", "first_box", "search", "enclose", "has_ieee_arithmetic")

_STEP = np.dtype(
    [
        ("operation", "i4"),
        ("operands", "i4", 3),
        ("strict", "i4"),
        ("level", "i4"),
        ("rounds", "i4"),
        ("constant", "f8", 2),
    ],
    align=True,
)
_ARRAYS = ("steps", "order", "premises", "speeds", "options", "claim_starts", "region")
_COUNTS = ("step", "premise", "speed", "claim", "variable", "choice")
_LEVELS: dict[str, int] = {Leaf.CONSTANT: 0, Leaf.VARIABLE: 1, Leaf.CHOICE: 2, Leaf.GUESS: 2}

Boxes = NDArray[np.uint64]


class _Task(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in _ARRAYS),
        *((f"{name}_count", ctypes.c_int32) for name in _COUNTS),
        ("rounding", ctypes.c_double),
        ("overflow", ctypes.c_double),
        ("room", ctypes.c_double),
    )


@cache
def _enclosures() -> list[str]:
    listed = (operation.c_interval for operation in OPERATIONS.values())
    return [*dict.fromkeys(filter(None, listed)), *OWN_STEPS]


@cache
def _compiled(width: int) -> ctypes.CDLL:
    folder = files(__package__) / "c"
    sources = {
        path.name: path.read_text(encoding="utf-8")
        for path in sorted(folder.iterdir(), key=str)
        if path.name.endswith((".c", ".h"))
    }
    entries = ", ".join(f"enclose_{name}" for name in _enclosures())
    sources["operations.c"] = (
        f'#include "enclosures.h"\nenclosure *const recbf_enclosures[] = {{{entries}}};\n'
    )
    flags = ("-std=c11", *vector_flags(), f"-DWIDTH={width}")
    units = [
        Unit(name, sources, (*flags, _OPTIMISATION.get(name, "-O1")))
        for name in sources
        if name.endswith(".c")
    ]
    library = load_library(units, [f"recbf_{name}" for name in _EXPORTS])
    library.recbf_box_size.restype = ctypes.c_size_t
    library.recbf_has_ieee_arithmetic.restype = ctypes.c_bool
    return library


def _library(width: int) -> ctypes.CDLL:
    """Tested at each use, since any other library can change how this thread computes."""
    library = _compiled(width)
    if not library.recbf_has_ieee_arithmetic(ctypes.c_double(1), ctypes.c_double(0.1)):
        raise RecbfError(
            "a proof needs IEEE arithmetic, and the compiled prover fails its test of that; set CC "
            "to a compiler that does not switch fast math on, and load no library built with it"
        )
    return library


def width_for(count: int) -> int:
    if count > WIDTHS[-1]:
        raise UncoveredError(f"one condition has {count} variables, and the limit is {WIDTHS[-1]}")
    return min(width for width in WIDTHS if width >= count)


@dataclass(frozen=True)
class Stuck:
    """A point at which a claim is not shown, however small the box around it."""

    claim: int
    point: Mapping[Term, float]


@dataclass(frozen=True)
class Slice:
    """What one call of the search did."""

    boxes: int
    share: float  # of the region, newly proved
    stuck: list[Stuck]
    left: Boxes


def _address(array: NDArray[np.generic]) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


class Task:
    """Where all premises are >= 0, some choices give each claim an option that is >= 0.

    A premise holds if any number of its set is >= 0, and an option if all are. `rounding`, `room`
    and `overflow` are explained in task.h; `region` replaces the ranges of some variables.
    """

    def __init__(
        self,
        premises: Sequence[Term],
        claims: Sequence[Sequence[Term]],
        rounding: float = 0.0,
        room: float = 0.0,
        overflow: float = math.inf,
        region: Mapping[Term, Ends] | None = None,
    ) -> None:
        options = [option for claim in claims for option in claim]
        terms = needed([*premises, *options])
        leaves = {leaf: [term for term in terms if term.operation == leaf] for leaf in Leaf}
        self.variables = leaves[Leaf.VARIABLE]
        self.width = width_for(len(self.variables) + len(leaves[Leaf.CHOICE]))
        self.steps, self._library = len(terms), _library(self.width)
        self._places = {term: place for place, term in enumerate(terms)}
        self._order: list[int] = []
        steps = self._encoded(terms, leaves)
        # Premises are read before the search settles on choices and guesses, and it has one of
        # those loops only.
        assert all(steps["level"][self._places[premise]] < 2 for premise in premises)
        assert not (leaves[Leaf.CHOICE] and leaves[Leaf.GUESS])
        assert len(leaves[Leaf.GUESS]) <= len(self.variables)
        speeds = [guess.tape.speeds[guess] for guess in leaves[Leaf.GUESS]]
        formulas = [self._formulas(roots) for roots in (premises, speeds, options)]
        self._arrays = [
            steps,
            np.array(self._order, "i4"),
            *formulas,
            np.array([0, *accumulate(map(len, claims))], "i4"),
            np.array([(region or {}).get(v, v.ends) for v in self.variables], "f8").reshape(-1, 2),
        ]
        counted = terms, premises, speeds, claims, self.variables, leaves[Leaf.CHOICE]
        self._options = len(options)
        self._task = _Task(
            *map(_address, self._arrays), *map(len, counted), rounding, overflow, room
        )

    def _encoded(self, terms: list[Term], leaves: dict[Leaf, list[Term]]) -> NDArray[np.void]:
        numbers = {name: number for number, name in enumerate(_enclosures())}
        numbers |= {leaf: -1 - number for number, leaf in enumerate(Leaf)}
        ranks = {term: rank for listed in leaves.values() for rank, term in enumerate(listed)}
        levels: dict[Term, int] = {}
        steps = []
        for term in terms:
            operands = [self._places[operand] for operand in term.operands] or [ranks[term]]
            levels[term] = max(map(levels.__getitem__, term.operands), default=0)
            levels[term] = _LEVELS.get(term.operation, levels[term])
            strict = _STRICT.get(term.operation, len(term.operands))
            padded = [*operands, 0, 0][:3]
            rounds = term.operation not in _EXACT
            steps.append((numbers[term.operation], padded, strict, levels[term], rounds, term.ends))
        return np.array(steps, _STEP)

    def _formulas(self, roots: Sequence[Term]) -> NDArray[np.int32]:
        formulas = []
        for root in roots:
            first = len(self._order)
            self._order += [self._places[term] for term in needed([root], with_speeds=False)]
            formulas.append((self._places[root], first, len(self._order)))
        return np.array(formulas, "i4")

    def first_box(self) -> Boxes:
        library = self._library
        box = np.zeros((1, library.recbf_box_size() // 8), np.uint64)
        library.recbf_first_box(ctypes.byref(self._task), _address(box))
        return box

    def search(self, boxes: Boxes, budget: int) -> Slice:
        """Works on the boxes, the last first. Any number of threads may call this at once."""
        library = self._library
        stack = np.empty((len(boxes) + library.recbf_stack_room(), boxes.shape[1]), np.uint64)
        stack[: len(boxes)] = boxes
        fields = [
            ("boxes", "i8"),
            ("share", "f8"),
            ("stuck_count", "i4"),
            ("claims", "i4", _MOST_STUCK),
            ("points", "f8", (_MOST_STUCK, self.width)),
        ]
        outcomes = np.zeros(1, np.dtype(fields, align=True))
        left = library.recbf_search(
            ctypes.byref(self._task),
            _address(stack),
            len(boxes),
            ctypes.c_int64(budget),
            _address(outcomes),
        )
        if left < 0:
            raise MemoryError
        boxes_done, share, count, claims, points = outcomes[0].tolist()
        stuck = [
            Stuck(int(claim), dict(zip(self.variables, point.tolist(), strict=False)))
            for claim, point in zip(claims[:count], points, strict=False)
        ]
        return Slice(boxes_done, share, stuck, stack[:left].copy())

    def enclose(self) -> NDArray[np.void]:
        """The affine form of each option on the whole region, with the fields of form.h."""
        scalars = [(name, "f8") for name in ("lo", "hi", "centre", "error", "spread", "noise")]
        vectors = [(name, "f8", self.width) for name in ("slope", "blame")]
        forms = np.zeros(self._options, np.dtype([*scalars, *vectors]))
        if self._library.recbf_enclose(ctypes.byref(self._task), _address(forms)) < 0:
            raise MemoryError
        return forms

    def enclose_at(self, points: Mapping[Term, NDArray[np.float64]]) -> NDArray[np.void]:
        """The same at many points, with a row for each. Other variables keep their ranges."""
        region, whole = self._arrays[-1], self._arrays[-1].copy()
        regions = np.tile(whole, (len(next(iter(points.values()))), 1, 1))
        for index, variable in enumerate(self.variables):
            if variable in points:
                regions[:, index] = points[variable][:, None]
        forms = []
        for one in regions:
            region[:] = one
            forms.append(self.enclose())
        region[:] = whole
        return np.array(forms)
