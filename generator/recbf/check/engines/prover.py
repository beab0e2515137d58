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
from recbf.check.engines.guesses import GaussNewton, encounters, sample
from recbf.check.engines.query import Query
from recbf.check.running.tasks import Effort
from recbf.graph import build as b
from recbf.graph.arb_numbers import ball
from recbf.graph.floats import Array
from recbf.graph.node import Node, Op, walk

# The limits at the lowest effort.
_STARTS = 32
_Z3_STEPS, _Z3_UNKNOWNS = 30_000, 10
_ENCLOSURES = 1_500_000
_POINTS_TRIED, _POINTS_ROUNDED = 3, 8
_SMALL_GRAPH = 100
_FEW_VARIABLES, _THIN_STARTS, _THIN_ROUNDS = 5, 128, 4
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
    return GaussNewton(query).solutions(starts)[:_POINTS_ROUNDED]


@lru_cache(maxsize=256)
def _thin_solutions(query: Query, level: int) -> list[Array]:
    """A longer search, for many variables: the other engines are of no help there."""
    if len(query.box) <= _FEW_VARIABLES:
        return []
    starts = encounters(query, _THIN_STARTS * min(Effort(level).scale, 16), seed=level)
    return GaussNewton(query).solutions(starts, rounds=_THIN_ROUNDS)[:_POINTS_ROUNDED]


def _is_double(node: Node) -> bool:
    value = b.rational_value(node)
    return value is not None and value == float(value)


def _fractions(query: Query, point: Array) -> dict[Node, Fraction]:
    return dict(zip(query.box, map(Fraction, point.tolist()), strict=True))


def _roundest_first(query: Query, points: list[Array]) -> list[tuple[Array, dict[Node, Node]]]:
    """A point that doubles hold exactly fails in the generated C just as it does here."""

    def inexact(option: tuple[Array, dict[Node, Node]]) -> int:
        values = (option[1].get(variable, b.PI) for variable in query.box)
        return sum(1 if value.op is Op.NUMBER else 10 for value in values if not _is_double(value))

    search, options = GaussNewton(query), []
    for point in points[: _POINTS_ROUNDED if len(walk(query.nodes)) <= _SMALL_GRAPH else 1]:
        options.append(search.rounded(point))
        if not inexact(options[-1]):
            break
    return sorted(options, key=inexact)


def _confirmed(query: Query, points: list[Array], tidy: bool) -> Iterator[Witness | None]:
    as_found = (confirm(query, {}, _fractions(query, point)) for point in points[:_POINTS_TRIED])
    if not tidy:
        yield from as_found
    for moved, exact in _roundest_first(query, points)[:_POINTS_TRIED]:
        yield confirm(query, exact, _fractions(query, moved))
    yield from as_found


def _from_hint(query: Query, hint: Mapping[Node, Fraction]) -> Iterator[Witness | None]:
    start = sample(query, 8, seed=0)
    guesses = _fractions(query, start[:, 0]) | {v: hint[v] for v in query.box if v in hint}
    start[:] = np.array([float(ball(value)) for value in guesses.values()])[:, None]
    yield from _confirmed(query, GaussNewton(query).solutions(start), tidy=True)
    # A set too thin for doubles.
    yield confirm(query, {v: b.number(value) for v, value in guesses.items()}, {})
    yield confirm(query, {}, guesses)


def _searched(query: Query, effort: Effort, tidy: bool) -> Iterator[Witness | None]:
    if not query.box:
        yield confirm(query, {}, {})
        return
    points = _apparent_solutions(query, effort.level) or _thin_solutions(query, effort.level)
    if tidy and points:
        points = [
            *GaussNewton(query).upright_solutions(sample(query, _STARTS, seed=0))[:2],
            *points,
        ]
    yield from _confirmed(query, points, tidy)


def _suggested(query: Query, effort: Effort, tidy: bool) -> Iterator[Witness | None]:
    """From what is left when Z3 and bisection fail to exclude the query."""
    if hint := _z3_answer(query, effort).hint:
        yield from _from_hint(query, hint)
    suspects = _bisection(query, effort.level).suspects
    if suspects.size:
        spread = suspects[:, :: max(1, suspects.shape[1] // (_STARTS * effort.scale))]
        yield from _confirmed(query, GaussNewton(query).solutions(spread), tidy)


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

        def has_clear_solution(one: Query) -> bool:
            if not one.box:
                return not one.atoms
            return any(map(GaussNewton(one).is_clear, _apparent_solutions(one, 0)[:_POINTS_TRIED]))

        return has_clear_solution(query) or any(map(has_clear_solution, simplify(query)))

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
        return next(
            filter(None, _confirmed(query, _apparent_solutions(query, 1)[:2], tidy=True)), None
        )

    def _attempts(self, query: Query, tidy: bool) -> Iterator[Witness | None]:
        if query not in self._excluded:
            yield from _searched(query, self.effort, tidy)
            if query.box and not self._is_too_hard(query):
                yield from _suggested(query, self.effort, tidy)

    def witness(self, query: Query, tidy: bool = True) -> Witness | None:
        """A certain solution. A tidy one has round values where it can, which takes longer."""
        if (query, tidy) not in self._witnesses:
            witness = next(filter(None, self._attempts(query, tidy)), None)
            if witness is None:
                return None
            self._witnesses[query, tidy] = witness
        return self._witnesses[query, tidy]
