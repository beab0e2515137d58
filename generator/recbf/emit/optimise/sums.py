"""Fewer multiplications in sums."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction

from recbf.graph import build as b
from recbf.graph.node import Node, Op, use_counts
from recbf.graph.rewrite import rewrite

# A coefficient and the factors that it multiplies.
Product = tuple[Fraction, list[Node]]

_MOST_FACTORS = 8


def flatten_sums(roots: Sequence[Node]) -> list[Node]:
    """A sum that only one other sum uses joins it. x − 3 stays whole, as it may cancel exactly."""
    uses = use_counts(roots)

    def flatten(node: Node, args: list[Node]) -> Node | None:
        if node.op is not Op.SUM or len(args) == 1:
            return None
        terms = [(node.numbers[-1], b.ONE)]
        for coefficient, old, new in zip(node.numbers, node.args, args, strict=False):
            factor, core = b.split_factor(new)
            if uses[old] == 1 and core.op is Op.SUM and not core.numbers[-1]:
                terms += [(coefficient * factor * c, term) for c, term in b.terms_of(core)]
            else:
                terms.append((coefficient, new))
        return b.linear(terms)

    return rewrite(roots, flatten)


def _factors(term: Node, uses: Mapping[Node, int]) -> list[Node]:
    """The term as a product, opened as far as nothing else needs the parts."""
    factors: list[Node] = []
    pending = [term]
    while pending:
        node = pending.pop()
        if node.op is Op.MUL and uses[node] == 1 and len(factors + pending) < _MOST_FACTORS:
            pending += node.args
        else:
            factors.append(node)
    return factors


def _factored(products: list[Product]) -> Node:
    """Σ products, taking out the commonest factors first."""
    holders: dict[Node, list[int]] = {}
    for index, (_, factors) in enumerate(products):
        for factor in dict.fromkeys(factors if len(factors) > 1 else ()):
            holders.setdefault(factor, []).append(index)
    remaining = dict(enumerate(products))
    terms: list[tuple[Fraction, Node]] = []
    for common in sorted(holders, key=lambda factor: -len(holders[factor])):
        indices = [index for index in holders[common] if index in remaining]
        if len(indices) > 1:
            group = [remaining.pop(index) for index in indices]
            for _, factors in group:
                factors.remove(common)
            terms.append((Fraction(1), b.multiply(common, _factored(group))))
    terms += [(c, b.multiply(*sorted(f, key=lambda n: n.order))) for c, f in remaining.values()]
    return b.linear(terms)


def factor_sums(roots: Sequence[Node]) -> list[Node]:
    """a·x + a·y becomes a·(x + y) where nothing else needs the two products."""
    uses = use_counts(roots)
    rewritten: dict[Node, Node] = {b.ONE: b.ONE}

    def factor(node: Node, args: list[Node]) -> Node:
        result = b.rebuild(node, args)
        if node.op is Op.SUM:
            products = [(c, _factors(term, uses)) for c, term in b.terms_of(node)]
            repeats = Counter(f for _, factors in products if len(factors) > 1 for f in factors)
            if max(repeats.values(), default=0) > 1:
                result = _factored([(c, [rewritten[f] for f in fs]) for c, fs in products])
        rewritten[node] = result
        return result

    return rewrite(roots, factor)


def group_coefficients(roots: Sequence[Node]) -> list[Node]:
    """2·a − 2·b + c becomes 2·(a − b) + c."""

    def group(node: Node, args: list[Node]) -> Node | None:
        if node.op is not Op.SUM or len(args) == 1:
            return None
        factor, core = b.split_factor(b.rebuild(node, args))
        terms = b.terms_of(core)
        by_size: dict[Fraction, list[tuple[Fraction, Node]]] = {}
        for coefficient, term in terms:
            size = Fraction(1) if term is b.ONE else abs(coefficient)
            by_size.setdefault(size, []).append((coefficient, term))
        plain = by_size.pop(Fraction(1), [])
        return b.scale(factor, b.linear([*plain, *((1, b.linear(g)) for g in by_size.values())]))

    return rewrite(roots, group)
