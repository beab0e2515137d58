"""Simplify a query exactly, towards showing that it has no solution.

Every step keeps all the solutions, and some add more. So a query whose pieces have no solution has
none, while a solution of a piece means nothing.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import permutations

from recbf.check.engines.bisection import is_false
from recbf.check.engines.polynomials import NoNormalFormError, Polynomial, Ring
from recbf.check.engines.query import Atom, Box, Query, Relation, positive, range_atoms, zero
from recbf.check.engines.query_spans import enclose_on, sign_on
from recbf.graph import build as b
from recbf.graph.columns import Zeros, operation
from recbf.graph.node import Node, Op, symbols_in, walk
from recbf.graph.rewrite import substitute
from recbf.graph.spans import Span

_MOST_STEPS = 120
_SMALL_GRAPH, _LARGE_GRAPH = 40, 400


def _is_true(relation: Relation, value: Span) -> bool:
    if relation is Relation.ZERO:
        return bool(value.low == value.high == 0)
    return bool(value.low > 0 if relation is Relation.POSITIVE else value.low >= 0)


@lru_cache(maxsize=1024)
def _open_part(query: Query) -> Query | None:
    """The query without the atoms that hold on the whole box; None if one holds nowhere."""
    spans = enclose_on(query.nodes, query.box)
    if any(is_false(atom.relation, spans[atom.node]) for atom in query.atoms):
        return None
    return Query.of((a for a in query.atoms if not _is_true(a.relation, spans[a.node])), query.box)


def is_plainly_false(query: Query) -> bool:
    return _open_part(query) is None


def _written_factors(node: Node) -> list[Node]:
    """Factors that the graph shows; the node is 0 only where one of them is."""
    core = b.split_factor(node)[1]
    is_side = core.op is Op.SELECT and all(map(b.rational_value, core.args[1:]))
    if core.op is Op.RECIPROCAL or is_side:
        return []
    if operation(core.op).zeros is not Zeros.UNKNOWN:
        return [factor for arg in core.args for factor in _written_factors(arg)]
    return [core]


def _hidden_factors(node: Node) -> list[Node]:
    """The factors of the node's numerator."""
    try:
        ring = Ring([node])
        top, bottom = ring.quotient(node)
        if ring.reduced(top).is_zero():
            return [b.ZERO]
        factors = [factor for factor, _ in ring.factors(top)[1]]
        # An expansion that reveals nothing would only loosen the enclosures.
        if bottom.is_one() and [f.total_degree() for f in factors] == [top.total_degree()]:
            return [node]
        return [ring.node(factor) for factor in factors]
    except NoNormalFormError:
        return [node]


@lru_cache(maxsize=4096)
def zero_factors(node: Node) -> tuple[Node, ...]:
    """Expressions such that the node, where it is defined, is 0 exactly where one of them is."""
    if node is b.ZERO:
        return (node,)
    parts = [part for written in _written_factors(node) for part in _hidden_factors(written)]
    if b.ZERO in parts:
        return (b.ZERO,)
    return tuple(dict.fromkeys(factor for part in parts for factor in _written_factors(part)))


@lru_cache(maxsize=4096)
def _sign_factors(node: Node) -> tuple[int, tuple[tuple[Node, int], ...]]:
    """A sign and factors with multiplicities, whose product has the node's sign."""
    try:
        ring = Ring([node])
        top, bottom = ring.quotient(node)
        (top_sign, above), (bottom_sign, below) = ring.factors(top), ring.factors(bottom)
        return top_sign * bottom_sign, tuple((ring.node(f), n) for f, n in above + below)
    except NoNormalFormError:
        return 1, ((node, 1),)


def _with(query: Query, old: Atom, *new: Atom) -> Query:
    atoms = [atom for kept in query.atoms for atom in (new if kept == old else (kept,))]
    return Query.of(atoms, query.box)


def _known_signs(query: Query, apart_from: Atom) -> dict[Node, int]:
    """The signs that the other strict inequalities give to single factors."""
    signs = {}
    for atom in query.atoms:
        if atom.relation is Relation.POSITIVE and atom != apart_from:
            sign, factors = _sign_factors(atom.node)
            if len(factors) == 1 and factors[0][1] % 2:
                signs[factors[0][0]] = sign
    return signs


def _split_equation(query: Query) -> list[Query] | None:
    """One piece for each factor that can vanish, taking an equation that has the fewest."""
    options = []
    for equation in query.equations:
        signs = _known_signs(query, zero(equation))
        factors = [
            f for f in zero_factors(equation) if f not in signs and not sign_on(f, query.box)
        ]
        if factors != [equation]:
            options.append((factors, equation))
    if not options:
        return None
    factors, equation = min(options, key=lambda option: len(option[0]))
    return [_with(query, zero(equation), zero(factor)) for factor in factors]


def _split_squares(query: Query) -> list[Query] | None:
    """A sum of terms that are never negative is 0 only where each is."""
    for equation in query.equations:
        terms = [b.scale(*term) for term in b.terms_of(equation)]
        spans = enclose_on(terms, query.box)
        if len(terms) > 1 and all(spans[term].low >= 0 for term in terms):
            return [_with(query, zero(equation), *map(zero, terms))]
    return None


def _substituted(atoms: Sequence[Atom], replacements: dict[Node, Node]) -> Iterator[Atom]:
    """An atom that divides by zero, perhaps in a branch that is not taken, is left out."""
    for atom in atoms:
        with suppress(b.UndefinedError):
            yield Atom(substitute([atom.node], replacements)[0], atom.relation)


def _split_norm(query: Query) -> list[Query] | None:
    """Away from its tip a norm is a plain root, which the algebra knows; at the tip it is 0."""
    norm = next((node for node in walk(query.nodes) if node.op is Op.NORM), None)
    if norm is None:
        return None
    squares, inverse = norm.args[0], b.call(Op.PSEUDO_INVERSE, norm)
    root = b.call(Op.SQRT, squares)
    away = _substituted(query.atoms, {norm: root, inverse: b.reciprocal(root)})
    pieces = [Query.of(away, query.box)]
    if inverse in walk(query.nodes):
        pieces.append(
            Query.of([*_substituted(query.atoms, {norm: b.ZERO}), zero(squares)], query.box)
        )
    return pieces


def _solutions(equation: Node, box: Box) -> Iterator[tuple[int, Node, Node]]:
    """(size, variable, value) for each variable that the equation gives as a quotient."""
    ring = Ring([equation])
    top = ring.quotient(equation).top
    degrees = top.degrees()
    hidden = symbols_in(
        g for g, n in zip(ring.generators, degrees, strict=True) if n > 0 and g.args
    )
    for index, variable in enumerate(ring.generators):
        if variable.op is Op.SYMBOL and degrees[index] == 1 and variable not in hidden:
            slope = ring.node(top.derivative(index))
            if sign_on(slope, box):
                rest = ring.node(top.subs({index: 0}))
                value = b.negate(b.divide(rest, slope))
                yield len(walk([value])) * (not value.is_constant), variable, value


def solved_variable(query: Query) -> tuple[Node, Node, Node] | None:
    """The simplest (equation, variable, value) such that the equation says variable = value."""
    options = []
    for equation in query.equations:
        with suppress(NoNormalFormError):
            options += [
                (size, equation, v, value) for size, v, value in _solutions(equation, query.box)
            ]
    options = [option for option in options if option[0] <= _SMALL_GRAPH]
    return min(options, key=lambda option: option[0])[1:] if options else None


def _eliminate(query: Query) -> list[Query] | None:
    solved = solved_variable(query)
    if solved is None:
        return None
    equation, variable, value = solved
    others = [atom for atom in query.atoms if atom != zero(equation)]
    atoms = [*_substituted(others, {variable: value}), *range_atoms(value, query.box[variable])]
    return [Query.of(atoms, query.box)]


def _held(polynomial: Polynomial) -> set[int]:
    return {index for index, degree in enumerate(polynomial.degrees()) if degree > 0}


def _reduce_by_equations(query: Query) -> list[Query] | None:
    """Replace an atom by its remainder modulo the equations, if that holds fewer generators."""
    if not query.equations or len(walk(query.nodes)) > _LARGE_GRAPH:
        return None
    with suppress(NoNormalFormError):
        ring = Ring(query.nodes)
        for atom in query.atoms:
            with suppress(NoNormalFormError):
                top, bottom = ring.quotient(atom.node)
                rest = top
                for equation in query.equations:
                    divisor = ring.quotient(equation).top
                    if zero(equation) != atom and not divisor.is_zero():
                        rest %= divisor
                if _held(rest) < _held(top):
                    value = b.divide(ring.node(rest), ring.node(bottom))
                    return [_with(query, atom, Atom(value, atom.relation))]
    return None


def _drop_signed_factors(query: Query) -> list[Query] | None:
    """Divide an inequality by the factors whose sign is known."""
    for atom in query.atoms:
        if atom.relation is Relation.ZERO:
            continue
        sign, factors = _sign_factors(atom.node)
        known = _known_signs(query, atom)
        kept = []
        for factor, count in factors:
            if factor_sign := known.get(factor) or sign_on(factor, query.box):
                sign *= factor_sign**count
            else:
                kept.append(b.integer_power(factor, 2 - count % 2))
        value = b.scale(sign, b.multiply(*kept))
        # The comparison of sizes makes this step end, and keeps a compact form from being expanded.
        is_smaller = len(kept) < len(factors) and len(walk([value])) < len(walk([atom.node]))
        if is_smaller or (not kept and value is not atom.node):
            return [_with(query, atom, Atom(value, atom.relation))]
    return None


def _with_quotients(query: Query) -> Query:
    """Add q > 0 where p > 0, g > 0 and p = g·q + r for a constant r ≤ 0.

    Near a rectifier's switch p and g are both close to 0, which enclosures resolve slowly.
    """
    strict = [atom.node for atom in query.atoms if atom.relation is Relation.POSITIVE]
    implied = []
    if len(strict) > 1 and len(walk(strict)) <= _LARGE_GRAPH:
        with suppress(NoNormalFormError):
            ring = Ring(strict)
            forms = [
                top
                for top, bottom in map(ring.quotient, strict)
                if bottom.is_one() and not top.is_constant()
            ]
            for quotient, rest in (divmod(p, g) for p, g in permutations(forms, 2)):
                if rest.is_zero() or (rest.is_constant() and rest.leading_coefficient() < 0):
                    implied.append(positive(ring.node(quotient)))
    return Query.of([*query.atoms, *implied], query.box)


_STEPS = (
    _split_norm,
    _split_equation,
    _split_squares,
    _eliminate,
    _reduce_by_equations,
    _drop_signed_factors,
)


def _step(query: Query) -> list[Query] | None:
    for step in _STEPS:
        if (pieces := step(query)) is not None:
            return pieces
    return None


@lru_cache(maxsize=4096)
def simplify(query: Query) -> tuple[Query, ...]:
    """Pieces such that the query has a solution only if one of them does."""
    pending, finished = [query], []
    for _ in range(_MOST_STEPS):
        if not pending:
            break
        current = _open_part(pending.pop())
        if current is not None:
            pieces = _step(current)
            pending += pieces or []
            finished += [_with_quotients(current)] if pieces is None else []
    return tuple(piece for piece in dict.fromkeys(finished + pending) if _open_part(piece))
