"""Changes of variables that leave a query with fewer or simpler ones.

Each keeps every solution and may add some. Constraints of one form, such as discs with different
centres, often become the very same query, which is then decided once.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from itertools import islice, permutations
from math import isfinite

from recbf.check.engines.polynomials import NoNormalFormError, Ring
from recbf.check.engines.query import Atom, Query
from recbf.check.engines.query_spans import enclose_on, range_span
from recbf.check.engines.trigonometry import CIRCULAR
from recbf.graph import build as b
from recbf.graph.node import Node, Op, use_counts, walk
from recbf.graph.rewrite import rewrite, substitute
from recbf.model.types import Interval

_LARGEST_GRAPH, _FRAMES_TRIED = 150, 4
_AXES = b.symbol("ahead", "body frame"), b.symbol("abeam", "body frame")


def _atoms(query: Query, nodes: Sequence[Node]) -> list[Atom]:
    return [Atom(node, atom.relation) for node, atom in zip(nodes, query.atoms, strict=True)]


def _relative(query: Query) -> Query:
    """Make a variable of each sum, such as x − x₀, that is the only use of a variable."""
    uses = use_counts(query.nodes)
    offsets = {}
    for node in uses:
        lone = [arg for arg in node.args if arg.op is Op.SYMBOL and uses[arg] == 1]
        if lone and node.op is Op.SUM and b.split_factor(node)[1] is node:
            offsets[node] = b.symbol_for("{}", "offset", lone[0])
    spans = enclose_on(offsets, query.box)
    ranges = {
        offset: Interval(
            *(b.number(Fraction(float(x))) if isfinite(x) else None for x in spans[node])
        )
        for node, offset in offsets.items()
    }
    return Query.of(_atoms(query, substitute(query.nodes, offsets)), query.box | ranges)


def _collected(node: Node, args: list[Node]) -> Node | None:
    """A sum in its expanded form, if cancellation makes that smaller."""
    if node.op is not Op.SUM:
        return None
    node = b.rebuild(node, args)
    with suppress(NoNormalFormError):
        ring = Ring([node])
        top, bottom = ring.quotient(node)
        if bottom.is_one():
            return min(node, ring.node(ring.simplest(top)), key=lambda one: len(walk([one])))
    return node


def _frames(roots: Sequence[Node]) -> Iterator[tuple[Node, Node, Node]]:
    """(x, y, θ) for two variables whose squares are added, and an angle."""
    nodes = walk(roots)
    angles = dict.fromkeys(
        n.args[0] for n in nodes if n.op in CIRCULAR and n.args[0].op is Op.SYMBOL
    )
    for node in nodes:
        squared = [arg.args[0] for arg in node.args if arg.op is Op.INTEGER_POWER]
        plane = [base for base in squared if base.op is Op.SYMBOL and base not in angles]
        if node.op is Op.SUM and len(plane) == 2:
            yield from ((x, y, angle) for angle in angles for x, y in permutations(plane))


@lru_cache(maxsize=256)
def _best_turn(roots: tuple[Node, ...]) -> tuple[Sequence[Node], tuple[Node, ...]]:
    """The roots with a plane turned by a heading, if that shrinks them, and the plane's axes."""
    options: list[tuple[Sequence[Node], tuple[Node, ...]]] = [(roots, ())]
    for x, y, angle in islice(dict.fromkeys(_frames(roots)), _FRAMES_TRIED):
        cosine, sine = b.call(Op.COS, angle), b.call(Op.SIN, angle)
        turned = {x: b.dot(_AXES, (cosine, b.negate(sine))), y: b.dot(_AXES, (sine, cosine))}
        options.append((rewrite(roots, _collected, turned), (x, y)))
    return min(options, key=lambda option: len(walk(option[0])))


def _in_body_frame(query: Query) -> Query:
    nodes, plane = _best_turn(tuple(query.nodes))
    reach = sum(max(map(abs, range_span(query.box[variable]))) for variable in plane)
    # Neither axis exceeds |x| + |y|. A coarse bound lets more constraints share the query.
    limit = 8 ** (int(reach).bit_length() // 3 + 1) if isfinite(reach) else None
    extent = Interval(b.number(-limit), b.number(limit)) if limit else Interval()
    return Query.of(_atoms(query, nodes), query.box | dict.fromkeys(_AXES, extent))


@lru_cache(maxsize=4096)
def in_better_coordinates(query: Query) -> Query | None:
    """A query that has a solution if this one has, or None if no change helps."""
    if len(walk(query.nodes)) > _LARGEST_GRAPH:
        return None
    try:
        relative = _relative(query)
        turned = _in_body_frame(relative)
    except b.UndefinedError:
        return None
    return turned if turned != relative or len(relative.box) < len(query.box) else None
