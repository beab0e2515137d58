"""Turn an approximate solution of a query into a certain one, exactly or by enclosure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import arb, arb_mat

from recbf.check.engines.algebra import zero_factors
from recbf.check.engines.polynomials import vanishes
from recbf.check.engines.query import Atom, Query, Relation, range_atoms
from recbf.graph import build as b
from recbf.graph.arb_numbers import ball, working_precision
from recbf.graph.balls import evaluate
from recbf.graph.columns import operation
from recbf.graph.derivative import differentiate
from recbf.graph.node import Node, Op, dependents, walk
from recbf.graph.rewrite import substitute

PRECISION = 400
_NEWTON_STEPS = 12
_RADIUS = Fraction(1, 2**200)

Balls = dict[Node, arb]


@dataclass(frozen=True)
class Witness:
    """Tiny balls that are certain to hold a solution."""

    balls: Mapping[Node, arb]


def _independent(equations: Sequence[Node], loose: Balls) -> tuple[list[Node], list[Node]]:
    """Equations and as many variables with an invertible Jacobian, by full pivoting."""
    slopes = {}
    for equation in equations:
        values = evaluate([differentiate(equation, v) for v in loose], loose)
        slopes[equation] = {
            v: arb(0) if x.contains(0) else x.mid() for v, x in zip(loose, values, strict=True)
        }
    sizes = {e: max(map(abs, row.values()), default=arb(0)) for e, row in slopes.items()}
    chosen: dict[Node, Node] = {}
    for equation in equations:
        row = slopes.pop(equation)
        pivot = max(row, key=lambda v: float(abs(row[v])), default=None)
        if pivot is not None and abs(row[pivot]) > sizes[equation] * 1e-8:
            chosen[equation] = pivot
            for other in slopes.values():
                ratio = other[pivot] / row[pivot]
                other.update({v: (other[v] - ratio * row[v]).mid() for v in row})
    return list(chosen), list(chosen.values())


def _is_smooth(equations: Sequence[Node], values: Balls) -> bool:
    """No kink crosses the balls."""
    moving = dependents(equations, values)
    for node in walk(equations):
        if node in moving and operation(node.op).kink:
            switch = b.switch_of(node)
            is_fixed = switch.is_constant and node.op is not Op.TABLE_STEP
            if not is_fixed and evaluate([switch], values)[0].contains(0):
                return False
    return True


def _krawczyk(equations: Sequence[Node], start: Balls) -> Balls | None:
    """Balls near `start` that hold a zero of the square system.

    If x − Y·F(x) + (I − Y·F′(X))·(X − x) lies inside the box X, then F has a zero in X.
    """
    size = len(equations)
    jacobian = [differentiate(e, v) for e in equations for v in start]

    def at(values: Sequence[arb], nodes: Sequence[Node]) -> arb_mat:
        entries = evaluate(nodes, dict(zip(start, values, strict=True)))
        return arb_mat(size, len(nodes) // size, entries)

    centre = [value.mid() for value in start.values()]
    for _ in range(_NEWTON_STEPS):
        inverse = at(centre, jacobian).mid().inv().mid()
        step = inverse * at(centre, equations)
        centre = [(value - step[i, 0]).mid() for i, value in enumerate(centre)]
    offsets = [arb(0, 1) * ball(_RADIUS) * (1 + abs(value)) for value in centre]
    box = [value + offset for value, offset in zip(centre, offsets, strict=True)]
    identity = arb_mat([[int(i == j) for j in range(size)] for i in range(size)])
    spread = (identity - inverse * at(box, jacobian)) * arb_mat(size, 1, [2 * o for o in offsets])
    image = spread - inverse * at(centre, equations)
    inside = all(abs(image[i, 0]) < offsets[i].rad() / 2 for i in range(size))
    balls = dict(zip(start, box, strict=True))
    return balls if inside and _is_smooth(equations, balls) else None


def _nearest_factor(equation: Node, values: Balls) -> Node:
    """A repeated root defeats Krawczyk's test, and a factor has it only once."""
    factors = zero_factors(equation)
    sizes = [float(abs(value)) for value in evaluate(factors, values)]
    return factors[sizes.index(min(sizes))] if factors else equation


def _holds(atom: Atom, exact: Mapping[Node, Node], balls: Balls, solved: Sequence[Node]) -> bool:
    (value,) = evaluate([atom.node], balls)
    if not value.is_finite():
        return False
    if atom.relation is not Relation.ZERO and value > 0:
        return True
    if atom.relation is Relation.POSITIVE or not value.contains(0):
        return False
    (node,) = substitute([atom.node], exact)
    return value.is_zero() or any(vanishes(factor, solved) for factor in zero_factors(node))


def _confirm(
    query: Query, exact: dict[Node, Node], guesses: Mapping[Node, Fraction]
) -> Witness | None:
    loose = {v: ball(guesses[v]).mid() for v in query.box if v not in exact}
    remaining = [e for e in substitute(query.equations, exact) if not vanishes(e)]
    factors = list(dict.fromkeys(_nearest_factor(equation, loose) for equation in remaining))
    solved, unknowns = _independent(factors, loose)
    rest = {v: b.number(guesses[v]) for v in loose if v not in unknowns}
    exact, solved = exact | rest, substitute(solved, rest)
    enclosed = _krawczyk(solved, {v: loose[v] for v in unknowns}) if solved else {}
    if enclosed is None:
        return None
    balls = enclosed | dict(zip(exact, evaluate(exact.values(), {}), strict=True))
    atoms = [*query.atoms, *(a for v, interval in query.ranges for a in range_atoms(v, interval))]
    return Witness(balls) if all(_holds(atom, exact, balls, solved) for atom in atoms) else None


def confirm(
    query: Query, exact: Mapping[Node, Node], guesses: Mapping[Node, Fraction]
) -> Witness | None:
    """A solution that takes the `exact` values and is near the `guesses` in the other variables."""
    with working_precision(PRECISION):
        try:
            return _confirm(query, dict(exact), guesses)
        except (b.UndefinedError, ZeroDivisionError):  # Arb's word for a singular matrix
            return None
