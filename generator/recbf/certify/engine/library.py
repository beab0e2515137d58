"""The compiled search, and tasks in the form that it reads."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import flatten_descr
from numpy.typing import NDArray

from recbf.certify.engine.tape import OWN_STEPS, Ends, Leaf, Term, needed
from recbf.certify.engine.terms import UncoveredError
from recbf.errors import RecbfError
from recbf.graph.operations import OPERATIONS
from recbf.native.binding import Argument, Library, Sources
from recbf.native.compiler import Unit, headers_of, units_of, vector_flags, written_files
from recbf.native.records import Records

# The most variables and choices that a build of the search takes.
WIDTHS = (8, 16, 32)
# How many of the first operands must be defined, where that is not all.
_STRICT = {"select": 1, "tie": 1, "straddle": 1, "provided": 0}
# These pick or negate a number, and so add no rounding to that of their operands.
_EXACT = frozenset(("negative", "abs", "min", "max", "select", "sign", "tie", "blurred"))
# The first build is part of a user's wait, so only what runs most is optimised most.
_OPTIMISATION = {"form.c": "-O3", "arithmetic.c": "-O2", "boxes.c": "-O2", "self_test.c": "-O3"}
_EXPORTS = ("stack_room", "first_box", "search", "enclose", "has_ieee_arithmetic")

_STRUCTS = ("step", "formula", "task", "box", "outcome", "form")
_LEVELS: dict[str, int] = {Leaf.CONSTANT: 0, Leaf.VARIABLE: 1, Leaf.CHOICE: 2, Leaf.GUESS: 2}

Boxes = Records


@cache
def _enclosures() -> list[str]:
    listed = (operation.c_interval for operation in OPERATIONS.values())
    return [*dict.fromkeys(filter(None, listed)), *OWN_STEPS]


@cache
def _compiled(width: int) -> Library:
    sources = written_files(Path(__file__).parent / "c")
    entries = ", ".join(f"enclose_{name}" for name in _enclosures())
    sources["operations.c"] = (
        f'#include "enclosures.h"\nenclosure *const recbf_enclosures[] = {{{entries}}};\n'
    )
    flags, headers = ("-std=c11", *vector_flags(), f"-DWIDTH={width}"), headers_of(sources)
    units = [
        replace(unit, flags=(*flags, _OPTIMISATION.get(unit.file, "-O1")))
        for unit in units_of(sources, headers, flags)
    ]
    exports = [f"recbf_{name}" for name in _EXPORTS]
    return Library(Sources(units, exports, Unit("boxes.h", headers, (*flags, "-O1")), _STRUCTS))


def _library(width: int) -> Library:
    """Tested at each use, since any other library can change how this thread computes."""
    library = _compiled(width)
    if not library.call("recbf_has_ieee_arithmetic", 1.0, 0.1, returns=np.bool_):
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
        formulas = {"premises": premises, "speeds": speeds, "options": options}
        self._region = np.array(
            [(region or {}).get(v, v.ends) for v in self.variables], float
        ).reshape(-1, 2)
        self._arrays = {name: self._formulas(roots) for name, roots in formulas.items()} | {
            "steps": steps,
            "order": np.array(self._order, np.int32),
            "claim_starts": np.array([0, *accumulate(map(len, claims))], np.int32),
            "region": self._region,
        }
        self._task = self._library.record(
            "task",
            **self._arrays,
            step_count=len(terms),
            premise_count=len(premises),
            speed_count=len(speeds),
            claim_count=len(claims),
            variable_count=len(self.variables),
            choice_count=len(leaves[Leaf.CHOICE]),
            rounding=rounding,
            overflow=overflow,
            room=room,
        )
        # With the ends of the range as the fields `lo` and `hi`.
        self._form = np.dtype(list(flatten_descr(self._library.types["form"])))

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
        return np.array(steps, self._library.types["step"])

    def _formulas(self, roots: Sequence[Term]) -> NDArray[Any]:
        formulas = []
        for root in roots:
            first = len(self._order)
            self._order += [self._places[term] for term in needed([root], with_speeds=False)]
            formulas.append((self._places[root], first, len(self._order)))
        return np.array(formulas, self._library.types["formula"])

    def _call(self, name: str, *arguments: Argument) -> int:
        result = self._library.call(f"recbf_{name}", self._task, *arguments, returns=np.intc)
        if result < 0:
            raise MemoryError
        return result

    def first_box(self) -> Boxes:
        box = self._library.record("box")
        self._library.call("recbf_first_box", self._task, box)
        return box

    def search(self, boxes: Boxes, budget: int) -> Slice:
        """Works on the boxes, the last first. Any number of threads may call this at once."""
        room = self._library.call("recbf_stack_room", returns=np.intc)
        stack, outcomes = np.empty(len(boxes) + room, boxes.dtype), self._library.record("outcome")
        stack[: len(boxes)] = boxes
        left = self._call("search", stack, np.intc(len(boxes)), np.int64(budget), outcomes)
        boxes_done, share, count, claims, points = outcomes[0].tolist()
        stuck = [
            Stuck(int(claim), dict(zip(self.variables, point.tolist(), strict=False)))
            for claim, point in zip(claims[:count], points, strict=False)
        ]
        return Slice(boxes_done, share, stuck, stack[:left].copy())

    def enclose(self) -> Records:
        """The affine form of each option on the whole region, with the fields of form.h."""
        forms = np.zeros(len(self._arrays["options"]), self._form)
        self._call("enclose", forms)
        return forms

    def enclose_at(self, points: Mapping[Term, NDArray[np.float64]]) -> Records:
        """The same at many points, with a row for each. Other variables keep their ranges."""
        whole = self._region.copy()
        regions = np.tile(whole, (len(next(iter(points.values()))), 1, 1))
        for index, variable in enumerate(self.variables):
            if variable in points:
                regions[:, index] = points[variable][:, None]
        forms = np.zeros((len(regions), len(self._arrays["options"])), self._form)
        for region, row in zip(regions, forms, strict=True):
            self._region[:] = region
            self._call("enclose", row)
        self._region[:] = whole
        return forms
