"""The compiled enclosures against Arb."""

import random
from fractions import Fraction

import pytest
from flint import arb

from recbf.certify.engine.changes import Change, Changes
from recbf.certify.engine.library import Task
from recbf.certify.engine.tape import Tape, outward
from recbf.certify.engine.terms import Values
from recbf.graph import build as b
from recbf.graph.arb_numbers import working_precision
from recbf.graph.balls import evaluate
from recbf.graph.derivative import differentiate
from recbf.graph.functions import table_function
from recbf.graph.node import Op, intern_node, walk
from recbf.graph.operations import OPERATIONS
from recbf.graph.rewrite import substitute

X, Y, Z = SYMBOLS = [b.symbol(name) for name in "xyz"]
# These need none, or never reach a proof.
LEAVES = {Op.NUMBER, Op.PI, Op.SYMBOL, Op.ALIAS, Op.FACTORS, Op.SOLUTION, Op.ENTRY}
SPECIAL = (0.0, 1.0, -1.0, 1.5707963267948966, 3.141592653589793, -3.141592653589793, 710.0)


def instances():
    """Each operation that has an enclosure, on plain symbols."""
    for op, row in OPERATIONS.items():
        if op is Op.SUM:
            yield "sum", b.linear([(Fraction(1, 3), X), (-1, Y), (7, Z), (Fraction(1, 10), b.ONE)])
        elif op is Op.INTEGER_POWER:
            yield from ((f"power {n}", b.integer_power(X, n)) for n in (2, 3, 4, 7))
        elif op is Op.TIE:
            yield "tie", intern_node(Op.SIGN, (intern_node(op, (X, Y)),))
        elif row.c_interval and op not in LEAVES:
            yield op.value, intern_node(op, tuple(SYMBOLS[: row.arity]))
    points = [Fraction(k, 2) - 2 for k in range(9)]
    for degree in (3, 5):
        table = table_function("lift", points, None, [k**3 % 7 for k in points], degree).build(X)
        yield f"table of degree {degree}", table
        for _ in range(degree):
            table = differentiate(table, X)
        yield f"top derivative of a table of degree {degree}", table
    yield "pi", b.multiply(b.PI, X)
    yield "fractional power", b.power(X, b.number(Fraction(3, 2)))


INSTANCES = dict(instances())


def random_side(rng, wild):
    """Wild ones have ends at the awkward points, and sizes from underflow to overflow."""
    if not wild:
        centre, width = rng.uniform(-2, 2), 10 ** rng.uniform(-5, 0.3)
        return centre - width, centre + width
    end = rng.choice(
        [
            rng.choice(SPECIAL),
            rng.uniform(-9, 9),
            rng.choice([-1, 1]) * 10 ** rng.uniform(-320, 300),
        ]
    )
    other = end + rng.choice([0, -1, 1, 1]) * (abs(end) or 1) * 10 ** rng.uniform(-16, 1)
    return min(end, other), max(end, other)


def random_point(rng, sides):
    return [
        rng.choice([low, high, min(max(rng.uniform(low, high), low), high)]) for low, high in sides
    ]


def exact(node, point):
    return evaluate([node], dict(zip(SYMBOLS, map(arb, point), strict=True)))[0]


def on_box(sides):
    tape = Tape()
    variables = [tape.variable(x.name, side) for x, side in zip(SYMBOLS, sides, strict=True)]
    return variables, Values(tape, dict(zip(SYMBOLS, variables, strict=True)))


def check_form(node, sides, rng):
    """The number of points checked: each lies in the range and near the plane."""
    variables, values = on_box(sides)
    form, *own = Task([], [[values(node), *variables]]).enclose()
    if form["lo"] != form["lo"]:
        return 0
    for _ in range(4):
        point = random_point(rng, sides)
        value = exact(node, point)
        if not value.is_finite():
            # Arb gives up on huge arguments; an undefined value must have been reported.
            assert max(map(abs, point)) > 1e5 or node.op is Op.ATAN2, (node, sides, point)
            return 0
        assert not value < form["lo"], (node, sides, point)
        assert not value > form["hi"], (node, sides, point)
        plane = arb(form["centre"])
        for i, (variable, x) in enumerate(zip(own, point, strict=True)):
            if variable["slope"][i]:
                plane += (arb(x) - variable["centre"]) / variable["slope"][i] * form["slope"][i]
        assert not abs(value - plane) > form["error"], (node, sides, point)
    return 4


def check_change(node, sides, rng):
    """Between two points of the box, with the move given exactly."""
    _, values = on_box(sides)
    tape = values.tape
    along = values.where({x: values(x).flat for x in SYMBOLS})
    start, end = random_point(rng, sides), random_point(rng, sides)
    moves = (tape.term(Fraction(q) - Fraction(p)) for p, q in zip(start, end, strict=True))
    change = Changes(along, dict(zip(SYMBOLS, map(Change.by, moves), strict=True)))(node)
    total, whole = Task([], [[change.total, along(node)]]).enclose()
    if total["lo"] != total["lo"] or whole["lo"] != whole["lo"]:
        return 0
    difference = exact(node, end) - exact(node, start)
    assert not difference < total["lo"], (node, start, end)
    assert not difference > total["hi"], (node, start, end)
    return difference.is_finite()


@pytest.fixture(autouse=True)
def many_bits():
    with working_precision(1200):
        yield


def test_no_operation_is_left_out():
    tested = {inner.op for inner in walk(INSTANCES.values())}
    assert set(Op) == tested | LEAVES


@pytest.mark.parametrize("name", INSTANCES)
def test_each_operation(name):
    rng, forms, changes = random.Random(name), 0, 0
    for case in range(120):
        sides = [random_side(rng, wild=case % 2) for _ in SYMBOLS]
        forms += check_form(INSTANCES[name], sides, rng)
        if case % 2 == 0:
            changes += check_change(INSTANCES[name], sides, rng)
    assert forms >= 80
    assert changes >= 12


def random_expression(rng, depth):
    if not depth:
        return b.add(rng.choice(SYMBOLS), b.number(Fraction(rng.randint(-9, 9), 7)))
    shape = rng.choice([*INSTANCES.values(), *[INSTANCES["sum"], INSTANCES["mul"]] * 6])
    parts = {x: random_expression(rng, rng.randrange(depth)) for x in SYMBOLS}
    if shape.op is Op.SELECT:
        # As in a rectifier, the switch stands in a branch too.
        parts[Y] = b.multiply(parts[X], parts[Y])
        parts[Z] = rng.choice([b.ZERO, parts[Z]])
    return substitute([shape], parts)[0]


def test_nested_expressions():
    rng, forms, changes = random.Random(1), 0, 0
    for _ in range(200):
        node = random_expression(rng, 3)
        sides = [random_side(rng, wild=False) for _ in SYMBOLS]
        forms += check_form(node, sides, rng)
        changes += check_change(node, sides, rng)
    assert forms >= 400
    assert changes >= 100


def test_error_falls_as_the_square_of_the_box():
    node = b.subtract(b.multiply(b.call(Op.SIN, X), b.call(Op.EXP, Y)), b.integer_power(X, 2))
    coarse, fine = (
        Task([], [[on_box([(1 - r, 1 + r)] * 3)[1](node)]]).enclose()[0]["error"]
        for r in (1e-2, 1e-3)
    )
    assert coarse / fine == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize(
    "value", [Fraction(1, 10), Fraction(-1, 3), Fraction(1, 10**400), Fraction(-(10**400))]
)
def test_constants_are_rounded_outwards(value):
    low, high = outward(value, value)
    assert low < value < high
