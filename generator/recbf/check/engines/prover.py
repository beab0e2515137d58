"""The engines together, cheapest first. Answers are kept, as many conditions share queries."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import lru_cache

import numpy as np

from recbf.check.engines import smt
from recbf.check.engines.algebra import is_plainly_false, simplify
from recbf.check.engines.bisection import Bisection, bisect
from recbf.check.engines.confirm import Witness, confirm
from recbf.check.engines.coordinates import in_better_coordinates
from recbf.check.engines.floats import Array
from recbf.check.engines.query import Query
from recbf.check.engines.search import Search, sample
from recbf.check.tasks import Effort
from recbf.graph import build as b
from recbf.graph.node import Node

# The limits at the lowest effort.
_STARTS = 32
_Z3_STEPS, _Z3_UNKNOWNS = 30_000, 10
_ENCLOSURES = 1_500_000
_POINTS_TRIED = 3
_THOROUGH_LEVEL = 3
_REACH = 8
_KEPT = 1 << 14


@lru_cache(maxsize=256)
def _bisection(query: Query, level: int) -> Bisection:
    return bisect(query, _ENCLOSURES * Effort(level).scale)


@lru_cache(maxsize=_KEPT)
def _z3_answer(query: Query, effort: Effort) -> smt.Answer:
    if not effort.use_z3:
        return smt.Answer(excluded=False)
    return smt.solve(
        query, _Z3_STEPS * effort.scale, _Z3_UNKNOWNS + 3 * effort.level, seed=effort.level
    )


@lru_cache(maxsize=_KEPT)
def _apparent_solutions(query: Query, level: int) -> list[Array]:
    starts = sample(query, _STARTS * min(Effort(level).scale, 64), seed=level)
    return Search(query).solutions(starts)[:_POINTS_TRIED]


def _fractions(query: Query, point: Array) -> dict[Node, Fraction]:
    return dict(zip(query.box, map(Fraction, point.tolist()), strict=True))


def _confirmed(query: Query, points: list[Array], tidy: bool) -> Iterator[Witness | None]:
    for point in points[:_POINTS_TRIED]:
        if not tidy:
            yield confirm(query, {}, _fractions(query, point))
        moved, exact = Search(query).rounded(point)
        yield confirm(query, exact, _fractions(query, moved))
        if tidy:
            yield confirm(query, {}, _fractions(query, point))


def _from_hint(query: Query, hint: Mapping[Node, Fraction]) -> Iterator[Witness | None]:
    start = sample(query, 8, seed=0)
    guesses = _fractions(query, start[:, 0]) | {v: hint[v] for v in query.box if v in hint}
    start[:] = np.array([float(np.clip(value, -1e300, 1e300)) for value in guesses.values()])[
        :, None
    ]
    yield from _confirmed(query, Search(query).solutions(start), tidy=True)
    # A set too thin for doubles.
    yield confirm(query, {v: b.number(value) for v, value in guesses.items()}, {})
    yield confirm(query, {}, guesses)


def _attempts(query: Query, effort: Effort, tidy: bool) -> Iterator[Witness | None]:
    if not query.box:
        yield confirm(query, {}, {})
        return
    yield from _confirmed(query, _apparent_solutions(query, effort.level), tidy)
    if hint := _z3_answer(query, effort).hint:
        yield from _from_hint(query, hint)
    suspects = _bisection(query, effort.level).suspects
    if suspects.size:
        spread = suspects[:, :: max(1, suspects.shape[1] // (_STARTS * effort.scale))]
        yield from _confirmed(query, Search(query).solutions(spread), tidy)


class Prover:
    def __init__(self) -> None:
        self.effort = Effort()
        self._excluded: set[Query] = set()
        self._witnesses: dict[tuple[Query, bool], Witness] = {}

    def excludes(self, query: Query) -> bool:
        """True only if the query has no solution."""
        if query not in self._excluded and self._proves(query):
            self._excluded.add(query)
        return query in self._excluded

    def _proves(self, query: Query) -> bool:
        if is_plainly_false(query):
            return True
        better = in_better_coordinates(query)
        if better and self._proves_as_stated(better):
            return True
        return not self._is_too_hard(query) and self._proves_as_stated(query)

    def _proves_as_stated(self, query: Query) -> bool:
        pieces = simplify(query)
        if any(map(self._seems_solvable, pieces)):
            return False
        # Algebra can loosen enclosures, so the query as it came gets a turn too.
        return all(map(self._excludes_piece, pieces)) or (
            self.effort.level > 0 and self._bisection_excludes(query)
        )

    def _is_too_hard(self, query: Query) -> bool:
        """The engines ran out of steps in better coordinates, so they would in these as well."""
        better = in_better_coordinates(query)
        if better is None or self.effort.level >= _THOROUGH_LEVEL:
            return False
        pieces = [piece for piece in simplify(better) if piece not in self._excluded]
        return bool(pieces) and not any(
            self._seems_solvable(piece) or _z3_answer(piece, self.effort).hint for piece in pieces
        )

    def is_out_of_reach(self, query: Query) -> bool:
        """Whether a query that is still open has too many variables for the next effort to help."""
        return len(query.box) > _REACH - 2 * self.effort.level

    def looks_solvable(self, query: Query) -> bool:
        """A search ends well inside the inequalities. That is no proof, but a reason to give up."""
        points = _apparent_solutions(query, 0) if query.box else []
        return any(map(Search(query).is_clear, points))

    def _seems_solvable(self, piece: Query) -> bool:
        """Saves the engines' time. Only the lowest efforts trust a point that is not confirmed."""
        if not piece.box:
            return not piece.atoms
        points = _apparent_solutions(piece, 0)
        return bool(points) and (self.effort.level == 0 or self._solves(piece, points))

    def _solves(self, piece: Query, points: list[Array]) -> bool:
        if (piece, False) not in self._witnesses:
            witness = next(filter(None, _confirmed(piece, points[:1], tidy=False)), None)
            if witness is None:
                return False
            self._witnesses[piece, False] = witness
        return True

    def _bisection_excludes(self, query: Query) -> bool:
        return _bisection(query, self.effort.level).excluded

    def _excludes_piece(self, piece: Query) -> bool:
        if (
            piece in self._excluded
            or _z3_answer(piece, self.effort).excluded
            or self._bisection_excludes(piece)
        ):
            self._excluded.add(piece)
        return piece in self._excluded

    def sampled_witness(self, query: Query) -> Witness | None:
        """A certain solution, if a quick search from random points finds one."""
        return next(filter(None, _confirmed(query, _apparent_solutions(query, 1), tidy=True)), None)

    def witness(self, query: Query, tidy: bool = True) -> Witness | None:
        """A certain solution. A tidy one has round values where it can, which takes longer."""
        if (query, tidy) not in self._witnesses:
            hopeless = query in self._excluded or self._is_too_hard(query)
            attempts = iter(()) if hopeless else _attempts(query, self.effort, tidy)
            witness = next(filter(None, attempts), None)
            if witness is None:
                return None
            self._witnesses[query, tidy] = witness
        return self._witnesses[query, tidy]
