"""Whether an expression is continuous on a kink: its limits and its value there must all agree.

"Continuous" is shown by exact identities, so it can be relied on; "may jump" can be wrong. Each
surface is tested alone, for every side that the others may take. Other surfaces can coincide with
it, and crossing them one at a time then leads from any side to any other.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from math import inf

from recbf.graph import build as b
from recbf.graph.columns import Zeros, operation
from recbf.graph.identity import are_zero, is_zero
from recbf.graph.node import Node, Op, dependents, has_sides, walk
from recbf.graph.rewrite import rewrite, without_aliases
from recbf.graph.ties import surface_of

# A tie belongs to the choice that it decides, and the cut of atan2 to the edge of its domain.
_JUDGED_ELSEWHERE = frozenset({Op.TIE, Op.ATAN2})


def is_kinked(node: Node) -> bool:
    return operation(node.op).kink is not None and node.op not in _JUDGED_ELSEWHERE


def _is_step(node: Node) -> bool:
    kink = operation(node.op).kink
    return kink is not None and kink.jumps


def surface(node: Node) -> Node:
    """An expression that is 0 on the node's kink, the same for all kinks known to share it."""
    return surface_of(b.switch_of(node))[1]


def _is_size(node: Node) -> bool:
    is_even_power = node.op is Op.INTEGER_POWER and node.numbers[0] % 2 == 0
    return is_even_power or operation(node.op).zeros is Zeros.SIZE


def _onto(level: Node) -> dict[Node, Node]:
    """Replacements that are true where the expression is 0."""
    if _is_size(level):
        return {level: b.ZERO} | _onto(surface_of(level.args[0])[1])
    form = b.linear_form(level)
    varying = [term for term in form if not term.is_constant]
    if not varying:
        return {level: b.ZERO}
    solved = min(varying, key=lambda term: term.op is not Op.SYMBOL)
    weight = form.pop(solved)
    return {level: b.ZERO, solved: b.linear((-c / weight, term) for term, c in form.items())}


def _values(
    roots: Sequence[Node], level: Node, known: Mapping[Node, Node], side: int, is_limit: bool
) -> list[Node]:
    """The roots where `level` is 0: their limits from one side, or else the values that they take
    there if ties go to that side."""

    def value(node: Node, args: list[Node]) -> Node | None:
        if node.op is Op.TIE:
            return args[0]
        if not has_sides(node):
            return None
        orientation, own_level = surface_of(b.switch_of(node))
        if own_level is level:
            if is_limit or node.args[0].op is Op.TIE:
                return b.sides_of(node, args)[orientation * side > 0]
            return b.ZERO if node.op is Op.SIGN else b.sides_of(node, args)[1]
        if _is_step(node) and is_zero(args[0]):
            # Its surface holds this one, so nothing is known of its side.
            unknown = b.scale(orientation, b.symbol(own_level.digest.hex(), "side"))
            return b.rebuild(node, [unknown, *args[1:]])
        return None

    return rewrite(roots, value, known)


def _differ(first: Sequence[Node], second: Sequence[Node]) -> bool:
    return not all(are_zero(map(b.subtract, first, second)))


def _jumps_across(roots: Sequence[Node], level: Node) -> bool:
    known = _onto(level)
    first, *others = (
        _values(roots, level, known, side, is_limit)
        for is_limit in (True, False)
        for side in ((1,) if _is_size(level) else (1, -1))
    )
    return any(_differ(first, other) for other in others)


def _jumps_at_cut(roots: Sequence[Node], angle: Node) -> bool:
    level = b.switch_of(angle)
    return _differ(*(_values(roots, level, {angle: b.scale(s, b.PI)}, s, True) for s in (1, -1)))


def _order_of_vanishing(node: Node, orders: Sequence[float]) -> float:
    """An n such that the node is O(ρⁿ) as a norm ρ tends to 0, from those of its operands."""
    match node.op:
        case Op.PSEUDO_INVERSE:  # of any norm, since two may share their tip
            return -1 if node.args[0].op is Op.NORM else -inf
        case Op.MUL:
            return sum(orders)
        case Op.INTEGER_POWER:
            return orders[0] * int(node.numbers[0])
        case Op.SUM:
            return min(*orders, 0 if node.numbers[-1] else inf)
        case Op.SELECT:
            return min(orders[1:])
    return 0 if min(orders, default=0) >= 0 else -inf


def _jumps_at_tip(roots: Sequence[Node], inverse: Node) -> bool:
    """1/ρ does no harm inside a term that still tends to 0."""
    (norm,) = inverse.args
    if norm.op is not Op.NORM:
        return True
    squares = [term for weight, term in b.terms_of(norm.args[0]) if weight > 0]
    orders: dict[Node, float] = {}
    small = {norm: 1, b.split_factor(norm.args[0])[1]: 2}
    small |= {t.args[0]: 1 for t in squares if t.op is Op.INTEGER_POWER and t.numbers[0] == 2}
    spoilt = {inverse}
    for node in walk(roots):
        order = _order_of_vanishing(node, [orders[arg] for arg in node.args])
        orders[node] = max(order, small.get(node, -inf))
        used = node.args[:1] if node.op is Op.TIE else node.args
        if orders[node] < 1 and not spoilt.isdisjoint(used):
            spoilt.add(node)
    return not spoilt.isdisjoint(roots)


def _jumps(roots: Sequence[Node], step: Node) -> bool:
    try:
        if has_sides(step):
            return _jumps_across(roots, surface(step))
        if step.op is Op.WRAP:
            return _jumps_at_cut(roots, step)
        return step.op is not Op.PSEUDO_INVERSE or _jumps_at_tip(roots, step)
    except b.UndefinedError:
        return True


def jumping_terms(
    roots: Sequence[Node], variables: Collection[Node], ignored: Collection[Node] = ()
) -> list[Node]:
    """For each surface on which a root may not be continuous, a term that has its kink there.

    Only surfaces that move with `variables` count, and none of the `ignored` switches.
    """
    varying = dependents(roots, variables)
    skipped = {b.split_factor(switch)[1] for switch in ignored}
    terms = [
        node
        for node in walk(roots)
        if is_kinked(node) and node in varying
        if node.op is not Op.SELECT or b.split_factor(node.args[0])[1] not in skipped
    ]
    if not any(map(_is_step, terms)):
        return []
    # Without their names some terms cancel, and others turn out to share a surface.
    plain_roots, plain_ignored = without_aliases(roots), without_aliases(ignored)
    written: dict[Node, Node] = {}
    for term in sorted(terms, key=lambda term: term.op is Op.SELECT):
        (switch,) = without_aliases([b.switch_of(term)])
        written.setdefault(surface_of(switch)[1], term)
    skipped = {surface_of(switch)[1] for switch in plain_ignored} - written.keys()
    varying = dependents(plain_roots, variables)
    # One test serves all the choices on a surface, but a tip or a cut there needs its own.
    steps = {
        (surface(node), has_sides(node) or node.op): node
        for node in walk(plain_roots)
        if is_kinked(node) and _is_step(node) and node in varying
    }
    jumping = (
        written.get(level, step)
        for (level, _), step in steps.items()
        if level not in skipped and _jumps(plain_roots, step)
    )
    return list(dict.fromkeys(jumping))
