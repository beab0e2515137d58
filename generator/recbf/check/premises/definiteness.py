"""Is a mass or cost matrix positive definite, so that its factorisation never divides by zero?"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

from recbf.check.engines.polynomials import NoNormalFormError, maximal_minors, vanishes
from recbf.check.engines.query import Atom, nonpositive
from recbf.check.engines.query_spans import sign_on
from recbf.check.problem.setting import Decision, Setting
from recbf.check.results import Verdict
from recbf.derive.mass import Factorisation
from recbf.graph import build as b
from recbf.graph.node import Node, Op, walk
from recbf.graph.rewrite import substitute

Matrix = Sequence[Sequence[Node]]


def _differenced(matrix: Matrix) -> Matrix:
    """TᵀMT for the T that turns a chain's joint angles into the links' own headings."""

    def by_rows(rows: Matrix) -> Matrix:
        padded = [*rows, [b.ZERO] * len(rows)]
        differences = [list(map(b.subtract, row, following)) for row, following in pairwise(padded)]
        return list(zip(*differences, strict=True))

    return by_rows(by_rows(matrix))


def _flattened(node: Node) -> Node:
    return b.linear((coefficient, term) for term, coefficient in b.linear_form(node).items())


def _cosine_angles(entry: Node) -> list[Node]:
    return [node.args[0] for node in walk([entry]) if node.op is Op.COS]


def _guess_headings(matrix: Matrix) -> list[Node]:
    """Angles θ such that entry (i, j) may hold cos(θᵢ − θⱼ). The first column gives ±θᵢ."""
    headings = [b.ZERO]
    for row in matrix[1:]:
        angle = b.add(*_cosine_angles(row[0]))
        if len(headings) > 1:
            held = b.linear_form(b.add(*_cosine_angles(row[1]))).keys()
            if b.linear_form(b.subtract(angle, headings[1])).keys() != held:
                angle = b.negate(angle)
        headings.append(angle)
    return headings


class Definiteness:
    def __init__(self, setting: Setting, matrix: Matrix) -> None:
        self._setting, self._written = setting, matrix

    @cached_property
    def _matrix(self) -> Matrix:
        return [[self._setting.fix(entry) for entry in row] for row in self._written]

    def _is_planar_chain(self, matrix: Matrix) -> bool:
        """Mᵢⱼ = Aᵢⱼ·cos(θᵢ − θⱼ) with A positive definite.

        Then xᵀMx = (c∘x)ᵀA(c∘x) + (s∘x)ᵀA(s∘x) > 0, for c = cos θ and s = sin θ.
        """
        matrix = [[_flattened(entry) for entry in row] for row in matrix]
        entries = [entry for row in matrix for entry in row]
        ones = {node: b.ONE for node in walk(entries) if node.op is Op.COS}
        weights = [substitute(row, ones) for row in matrix]
        headings = _guess_headings(matrix)
        cosines = (b.call(Op.COS, b.subtract(one, other)) for one in headings for other in headings)
        rebuilt = map(b.multiply, (weight for row in weights for weight in row), cosines)
        if not ones or not all(map(vanishes, map(b.subtract, entries, rebuilt))):
            return False
        pivots = map(self._setting.fix, Factorisation(weights).pivots)
        return all(self._setting.excludes([nonpositive(pivot)]) for pivot in pivots)

    @cached_property
    def _is_definite_by_form(self) -> bool:
        try:
            return any(map(self._is_planar_chain, (self._matrix, _differenced(self._matrix))))
        except b.UndefinedError:
            return False

    @cached_property
    def _leading_minors(self) -> list[Node]:
        """Each pivot, or its leading minor if that is small. M is definite where all are > 0."""
        found = []
        for size, pivot in enumerate(
            map(self._setting.fix, Factorisation(self._written).pivots), 1
        ):
            try:
                block = [row[:size] for row in self._matrix[:size]]
                plain = sign_on(pivot, self._setting.box) > 0
                found.append(pivot if plain else b.add(*maximal_minors(block)))
            except NoNormalFormError:
                found.append(pivot)
        return found

    def decide(self, region: Sequence[Atom]) -> Decision:
        """Whether the matrix is positive definite wherever the atoms hold."""
        if not self._matrix or self._is_definite_by_form:
            return Decision(Verdict.PROVED)
        verdict = Verdict.PROVED
        for minor in self._leading_minors:
            if not self._setting.excludes([nonpositive(minor)]):
                decision = self._setting.decide([nonpositive(minor), *region])
                if decision.witness:
                    return decision
                verdict = verdict if decision.verdict is Verdict.PROVED else Verdict.UNKNOWN
        return Decision(verdict)
