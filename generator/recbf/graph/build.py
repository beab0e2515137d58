"""Constructors that keep expressions canonical with local, exact rules.

Rational factors move outwards, so `2*x*y` and `x*(2*y)` share `x*y`. Nothing is expanded, and a
sum inside a sum stays one shared operand.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache

from recbf.graph.columns import Symmetry, operation
from recbf.graph.node import Node, Op, intern_node, unaliased

Rational = Fraction | int

# Exact constants beyond this size are far outside any C type and only cost time.
MAX_CONSTANT_BITS = 40_000
_LARGEST_INTEGER_POWER = 1024
_ONE, _ZERO = Fraction(1), Fraction(0)


class UndefinedError(ArithmeticError):
    """A constant has no value that can be represented, such as 1/0 or 9^9^9^9."""


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


# Fraction's own operators are slow, and most factors are 1.
def _is_one(value: Rational) -> bool:
    return value is _ONE or value.numerator == value.denominator


def _times(left: Fraction, right: Rational) -> Fraction:
    if _is_one(right):
        return left
    return right if left is _ONE and type(right) is Fraction else left * right


def _checked(value: Fraction) -> Fraction:
    if _bits(value) > MAX_CONSTANT_BITS:
        raise UndefinedError("a constant has too many digits")
    return value


@cache
def _small_integer(value: int) -> Node:
    return intern_node(Op.NUMBER, numbers=(Fraction(value),))


def number(value: Rational) -> Node:
    if value.denominator == 1 and abs(value.numerator) < 100:
        return _small_integer(value.numerator)
    return intern_node(Op.NUMBER, numbers=(_checked(Fraction(value)),))


def symbol(name: str, scope: str = "", key: str | None = None) -> Node:
    """A variable; the model's own have the empty scope. Give a `key` if the name is not fixed."""
    return intern_node(Op.SYMBOL, name=name, scope=scope, key=name if key is None else key)


def symbol_for(pattern: str, scope: str, *owners: Node) -> Node:
    """A variable that belongs to some symbols, whose names the pattern takes, as in "{}_rate"."""
    key = repr((pattern, *((owner.scope, owner.key) for owner in owners)))
    return symbol(pattern.format(*(owner.name for owner in owners)), scope, key)


def alias(name: str, value: Node, scope: str = "", key: str | None = None) -> Node:
    """`value` under a name that formulas and C keep. Simplification does not look inside.

    Give a `key`, which may be empty, if the name is not fixed.
    """
    return intern_node(Op.ALIAS, (value,), (), name, scope, name if key is None else key)


def named_like(symbol: Node, value: Node) -> Node:
    """An alias of the value that the symbol stands for."""
    return alias(symbol.name, value, symbol.scope, symbol.key)


ZERO, ONE = number(0), number(1)
PI = intern_node(Op.PI)


def rational_value(node: Node) -> Fraction | None:
    return node.numbers[0] if node.op is Op.NUMBER else None


def split_factor(node: Node) -> tuple[Fraction, Node]:
    """Write a node as a rational factor times a core; the core of a number is `ONE`."""
    if node.op is Op.NUMBER:
        return node.numbers[0], ONE
    if node.op is Op.SUM and len(node.args) == 1 and not node.numbers[1]:
        return node.numbers[0], node.args[0]
    return _ONE, node


def terms_of(node: Node) -> list[tuple[Fraction, Node]]:
    """The (coefficient, term) pairs that add up to a node; a constant is a multiple of `ONE`."""
    if node.op is not Op.SUM:
        return [split_factor(node)]
    pairs = zip(node.numbers, (*node.args, ONE), strict=True)
    return [(coefficient, term) for coefficient, term in pairs if coefficient]


def scale(factor: Rational, node: Node) -> Node:
    if _is_one(factor):
        return node
    inner, core = split_factor(node)
    total = _checked(_times(inner, factor))
    if core is ONE or not total:
        return number(total)
    return core if _is_one(total) else intern_node(Op.SUM, (core,), (total, _ZERO))


def linear(pairs: Iterable[tuple[Rational, Node]]) -> Node:
    """Σ coefficient·node, with like terms collected."""
    collected: dict[Node, Fraction] = {}
    for coefficient, node in pairs:
        if node is ZERO:
            continue
        factor, core = split_factor(node)
        factor = _times(factor, coefficient)
        collected[core] = collected[core] + factor if core in collected else factor
    offset = _checked(collected.pop(ONE, _ZERO))
    terms = sorted((term for term in collected if collected[term]), key=lambda term: term.order)
    if not terms:
        return number(offset)
    coefficients = [_checked(collected[term]) for term in terms]
    if len(terms) == 1 and not offset:
        return scale(coefficients[0], terms[0])
    # a − b and b − a share one node, as do 2a + 2b and a + b.
    common = _ONE
    if len(terms) > 1:
        first = coefficients[0]
        sizes = {(abs(value.numerator), value.denominator) for value in coefficients}
        alike = not offset and len(sizes) == 1
        common = first if alike else _ONE if first.numerator > 0 else -_ONE
    numbers = (*coefficients, offset)
    if not _is_one(common):
        numbers = tuple(value / common for value in numbers)
    return scale(common, intern_node(Op.SUM, tuple(terms), numbers))


def add(*terms: Node) -> Node:
    return terms[0] if len(terms) == 1 else linear((1, term) for term in terms)


def subtract(left: Node, right: Node) -> Node:
    return linear(((1, left), (-1, right)))


def negate(node: Node) -> Node:
    return scale(-1, node)


def multiply(*factors: Node) -> Node:
    coefficient, product = _ONE, ONE
    for node in factors:
        if node is ZERO:
            return ZERO
        factor, core = split_factor(node)
        if factor is not _ONE:
            coefficient = _checked(_times(coefficient, factor))
        product = _multiply_cores(product, core)
    return scale(coefficient, product)


def dot(left: Iterable[Node], right: Iterable[Node]) -> Node:
    return add(*(multiply(a, b) for a, b in zip(left, right, strict=True)))


def _base_and_exponent(node: Node) -> tuple[Node, int]:
    return (node.args[0], int(node.numbers[0])) if node.op is Op.INTEGER_POWER else (node, 1)


def _multiply_cores(left: Node, right: Node) -> Node:
    if left is ONE or right is ONE:
        return right if left is ONE else left
    for one, other in ((left, right), (right, left)):
        if one.op is Op.SIGN and one.args[0] is other:
            return call(Op.ABS, other)
        if one.op is Op.SELECT and one.args == (other, number(-1), ONE):
            return call(Op.ABS, other)
        if other.op is Op.MUL and one in other.args and unaliased(one).op is Op.NORM:
            return multiply(other.args[other.args[0] is one], integer_power(one, 2))
        if one.op is Op.SELECT and {one.args[1], one.args[2]} == {ZERO, ONE}:
            # A switched-off factor must hide an infinite or undefined one.
            switch, below, above = one.args
            return select(switch, multiply(below, other), multiply(above, other))
    (base, exponent), (other_base, other_exponent) = map(_base_and_exponent, (left, right))
    if base is other_base:
        return integer_power(base, exponent + other_exponent)
    return intern_node(Op.MUL, (left, right) if left.order < right.order else (right, left))


def reciprocal(node: Node) -> Node:
    factor, core = split_factor(node)
    if not factor:
        raise UndefinedError("division by zero")
    if core.op is Op.INTEGER_POWER:
        core = integer_power(reciprocal(core.args[0]), int(core.numbers[0]))
    elif core is not ONE:
        core = intern_node(Op.RECIPROCAL, (core,))
    return scale(1 / factor, core)


def divide(numerator: Node, denominator: Node) -> Node:
    return multiply(numerator, reciprocal(denominator))


def _opened(node: Node) -> tuple[Fraction, Node]:
    """A number and a core, with the names around either taken off."""
    factor, core = split_factor(unaliased(node))
    if core.op is not Op.ALIAS:
        return factor, core
    inner, core = _opened(core)
    return factor * inner, core


def _has_norm_factor(node: Node, depth: int = 3) -> bool:
    """Among the first few factors: a long product is not worth a search."""
    core = _opened(node)[1]
    if core.op is not Op.MUL or not depth:
        return core.op is Op.NORM
    return any(_has_norm_factor(factor, depth - 1) for factor in core.args)


def _even_power_of_length(length: Node, exponent: int) -> Node:
    """With the norm's root cancelled, so that no derivative has to take a value at its tip."""
    factor, core = _opened(length)
    if core.op is Op.NORM:
        return scale(factor**exponent, integer_power(core.args[0], exponent // 2))
    return scale(factor**exponent, multiply(*(integer_power(x, exponent) for x in core.args)))


def integer_power(base: Node, exponent: int) -> Node:
    if exponent < 0:
        return integer_power(reciprocal(base), -exponent)
    if exponent < 2:
        return base if exponent else ONE
    factor, core = split_factor(base)
    if (_bits(factor) - 1) * exponent > MAX_CONSTANT_BITS:
        raise UndefinedError("a power is too large")
    if core is not ONE:
        core, inner = _base_and_exponent(core)
        total = inner * exponent
        if core.op is Op.ABS and total % 2 == 0:
            core = core.args[0]
        if total > _LARGEST_INTEGER_POWER:
            raise UndefinedError(f"an exponent is above the limit of {_LARGEST_INTEGER_POWER}")
        if total % 2 == 0 and _has_norm_factor(core):
            core = _even_power_of_length(core, total)
        else:
            core = intern_node(Op.INTEGER_POWER, (core,), (Fraction(total),))
    return scale(factor**exponent, core)


def power(base: Node, exponent: Node) -> Node:
    value = rational_value(exponent)
    if value is not None and value.denominator == 1:
        return integer_power(base, value.numerator)
    if value is not None and abs(value) == Fraction(1, 2):
        return integer_power(call(Op.SQRT, base), value.numerator)
    if value is not None and value > 0 and base is ZERO:
        return ZERO
    return ONE if base is ONE else intern_node(Op.POWER, (base, exponent))


def select(switch: Node, below: Node, above: Node) -> Node:
    """`above` where switch >= 0, and `below` where it is negative or NaN."""
    factor, core = split_factor(switch)
    if core is ONE or below is above:
        return below if factor < 0 else above
    if core.op is Op.TIE and (rising := rational_value(core.args[1])):
        # The tie has a known side, which the direction of the comparison can express.
        sides = (below, above) if (rising > 0) == (factor > 0) else (above, below)
        return select(scale(rising, core.args[0]), *sides)
    common = _ONE
    if below is ZERO:
        common, above = split_factor(above)
    elif above is ZERO:
        common, below = split_factor(below)
    switch = core if factor > 0 else negate(core)
    return scale(common, intern_node(Op.SELECT, (switch, below, above)))


def call(op: Op, *args: Node) -> Node:
    """Apply an operation that needs nothing but its operands."""
    row = operation(op)
    if row.symmetry is Symmetry.COMMUTATIVE:
        args = tuple(sorted(args, key=lambda arg: arg.order))
    elif row.symmetry is not Symmetry.NONE and split_factor(args[0])[0] < 0:
        return scale(-1 if row.symmetry is Symmetry.ODD else 1, call(op, negate(args[0])))
    return row.shortcut(*args) or intern_node(op, args)


def rebuild(node: Node, args: Sequence[Node]) -> Node:
    """The node's operation on other operands, simplified."""
    if tuple(args) == node.args:
        return node
    match node.op:
        case Op.SUM:
            return linear(zip(node.numbers, (*args, ONE), strict=True))
        case Op.MUL:
            return multiply(*args)
        case Op.INTEGER_POWER:
            return integer_power(args[0], int(node.numbers[0]))
    if node.numbers or node.op is Op.ALIAS:
        return node.on(args)
    return call(node.op, *args)


def switch_of(node: Node) -> Node:
    """An expression that is 0 on the node's kink. If that has two sides, its sign picks one."""
    kink = operation(node.op).kink
    if kink is None:
        raise ValueError(f"{node.op} has no kink")
    return kink.switch(node)


def sides_of(node: Node, args: Sequence[Node]) -> tuple[Node, Node]:
    """The forms below and above the switch of a node that `has_sides`, on these operands."""
    kink = operation(node.op).kink
    if kink is None or kink.sides is None:
        raise ValueError(f"{node.op} has no sides")
    return kink.sides(args)


def linear_form(node: Node) -> dict[Node, Fraction]:
    """The node as Σ coefficient·term with no sum or alias among the terms."""
    form: dict[Node, Fraction] = {}
    pending = {unaliased(node): _ONE}
    while pending:
        # Deepest first, so that a sum reached along many paths is opened once.
        current = max(pending, key=lambda candidate: candidate.depth)
        weight = pending.pop(current)
        for coefficient, named_term in terms_of(current):
            term = unaliased(named_term)
            nested = term.op in (Op.SUM, Op.NUMBER) and term is not ONE
            target = pending if nested else form
            target[term] = target.get(term, _ZERO) + weight * coefficient
    return {term: coefficient for term, coefficient in form.items() if coefficient}
