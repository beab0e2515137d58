"""Every column of every row of the table of operations, against mpmath."""

import dataclasses
import operator
from fractions import Fraction
from itertools import product

import mpmath as mp
import numpy as np
import pytest
import sympy

from recbf.check.engines import smt
from recbf.check.engines.query import Query, positive, zero
from recbf.graph import build as b
from recbf.graph.arb_numbers import ball
from recbf.graph.balls import evaluate
from recbf.graph.columns import Operation, Symmetry, Zeros
from recbf.graph.derivative import differentiate
from recbf.graph.floats import FloatFunction
from recbf.graph.functions import FUNCTIONS, table_function
from recbf.graph.identity import is_zero
from recbf.graph.intervals import Span, enclose
from recbf.graph.node import Op, walk
from recbf.graph.operations import OPERATIONS
from recbf.graph.rewrite import substitute, without_aliases
from recbf.graph.symbolic import to_sympy
from recbf.graph.text import formula
from recbf.model.expressions.kinds import Kind
from recbf.model.load import parse_model
from recbf.model.types import Constraint
from support.checking import model_text
from support.compiled import Compiled

X, Y = VARIABLES = Kind.STATE.symbol("x", 0), Kind.STATE.symbol("y", 1)
ONLY_IN_C = {Op.FACTORS, Op.SOLUTION, Op.ENTRY}
# A spline through points of a cubic is that cubic.
CUBE = table_function("cube", range(-8, 9, 2), None, [x**3 for x in range(-8, 9, 2)], 3).build(X)
NORM = FUNCTIONS["norm"].build(X, Y)
_AS_IN_MPMATH = "sqrt exp log sin cos tan asin acos atan sinh cosh tanh sign"
SAMPLES = {
    **{
        Op(name): (b.call(Op(name), X), lambda x, _, name=name: getattr(mp, name)(x))
        for name in _AS_IN_MPMATH.split()
    },
    Op.NUMBER: (b.number(Fraction(1, 3)), lambda *_: mp.mpf(1) / 3),
    Op.PI: (b.PI, lambda *_: +mp.pi),
    Op.SYMBOL: (X, lambda x, _: x),
    Op.ALIAS: (b.alias("named", X), lambda x, _: x),
    Op.SUM: (b.linear([(2, X), (-3, Y), (1, b.ONE)]), lambda x, y: 2 * x - 3 * y + 1),
    Op.MUL: (b.multiply(X, Y), operator.mul),
    Op.RECIPROCAL: (b.reciprocal(X), lambda x, _: 1 / x),
    Op.INTEGER_POWER: (b.integer_power(X, 5), lambda x, _: x**5),
    Op.POWER: (b.power(X, Y), lambda x, y: x**y if x > 0 else mp.nan),
    Op.ATAN2: (b.call(Op.ATAN2, X, Y), lambda x, y: mp.atan2(x, y) if x or y else mp.nan),
    Op.ABS: (b.call(Op.ABS, X), lambda x, _: abs(x)),
    Op.MIN: (b.call(Op.MIN, X, Y), min),
    Op.MAX: (b.call(Op.MAX, X, Y), max),
    Op.SELECT: (b.select(X, Y, b.PI), lambda x, y: +mp.pi if x >= 0 else y),
    Op.TIE: (b.call(Op.TIE, X, Y), lambda x, y: x or y),
    Op.LOG_ADD_EXP: (b.call(Op.LOG_ADD_EXP, X, Y), lambda x, y: mp.log(mp.exp(x) + mp.exp(y))),
    Op.NORM: (NORM, mp.hypot),
    Op.PSEUDO_INVERSE: (
        b.call(Op.PSEUDO_INVERSE, NORM),
        lambda x, y: 1 / mp.hypot(x, y) if x or y else 0,
    ),
    Op.WRAP: (b.call(Op.WRAP, X), lambda x, _: mp.arg(mp.expj(x))),
    Op.TABLE: (CUBE, lambda x, _: x**3),
    Op.TABLE_STEP: (differentiate(differentiate(differentiate(CUBE, X), X), X), lambda *_: 6),
}
POINTS = list(product((-7.5, -1, -0.25, 0, 0.5, 1, 3.25), (-1, 0, 0.5)))
each_operation = pytest.mark.parametrize("op", [op for op in Op if op not in ONLY_IN_C])


def expected(op, x, y):
    """The value, or None where there is no real one."""
    try:
        with mp.workdps(50):
            value = mp.mpmathify(SAMPLES[op][1](mp.mpf(x), mp.mpf(y)))
    except ZeroDivisionError:
        return None
    return value if mp.isfinite(value) and mp.im(value) == 0 else None


def defined(op):
    cases = [(*point, value) for point in POINTS if (value := expected(op, *point)) is not None]
    assert len(cases) >= 9
    return cases


def at(node, x, y):
    return FloatFunction([node], VARIABLES)(np.array([x, y], dtype=float))[0]


def close(value):
    return pytest.approx(float(value), rel=1e-12, abs=1e-12)


def test_the_table_is_complete_and_has_no_defaults():
    assert set(OPERATIONS) == set(Op) == set(SAMPLES) | ONLY_IN_C
    assert all(node.op is op for op, (node, _) in SAMPLES.items())
    assert all(f.default is dataclasses.MISSING for f in dataclasses.fields(Operation))


@each_operation
def test_evaluators(op):
    node = SAMPLES[op][0]
    *symbols, in_sympy = to_sympy([X, Y, node])
    lambdified = sympy.lambdify(symbols, in_sympy, "numpy")
    for x, y, value in defined(op):
        assert at(node, x, y) == close(value)
        (enclosure,) = evaluate([node], {X: ball(Fraction(x)), Y: ball(Fraction(y))})
        assert float(enclosure) == close(value)
        with np.errstate(all="ignore"):
            assert lambdified(np.float64(x), np.float64(y)) == close(value)


@each_operation
def test_intervals_hold_the_value_and_are_tight_at_a_point(op):
    node = SAMPLES[op][0]
    below, above = np.array(list(product((0, 1e-9, 0.3, 5, np.inf), repeat=2))).T
    for x, y, value in defined(op):
        box = {X: Span(x - below, x + above), Y: Span(y - above, y + below)}
        low, high = np.broadcast_arrays(*enclose(walk([node]), box)[node], below)[:2]
        assert float(low.max()) <= value <= float(high.min())
        if OPERATIONS[op].kink is None:
            assert high[0] - low[0] < 1e-9 * (1 + abs(value))


@each_operation
def test_slopes_agree_with_finite_differences(op):
    """A row that claims no kink is tried on every point, from both sides."""
    node, row, tried = SAMPLES[op][0], OPERATIONS[op], 0
    for (x, y, value), axis, side in product(defined(op), (0, 1), (1, -1)):
        with mp.workdps(50):
            step = side * mp.mpf(10) ** -20
            moved, behind = (expected(op, x + s * (1 - axis), y + s * axis) for s in (step, -step))
            is_on_kink = row.kink and op is not Op.TABLE_STEP and not at(b.switch_of(node), x, y)
            is_on_kink = is_on_kink or (op is Op.ATAN2 and x == 0)
            if moved is None or behind is None or is_on_kink:
                continue
            slope = 0 if op is Op.TIE else (moved - value) / step
        assert at(differentiate(node, VARIABLES[axis]), x, y) == close(slope)
        tried += 1
    assert tried >= 24


@each_operation
def test_domain(op):
    fault = OPERATIONS[op].undefined(*SAMPLES[op][0].args)
    tests = {"=": operator.eq, "<": operator.lt, "≤": operator.le}
    for point in POINTS:
        is_undefined = fault is not None and tests[fault.relation](at(fault.operand, *point), 0)
        assert is_undefined == (expected(op, *point) is None)


@each_operation
def test_symmetry_zeros_and_sides(op):
    node, row = SAMPLES[op][0], OPERATIONS[op]
    for x, y, value in defined(op):
        if row.symmetry is Symmetry.COMMUTATIVE:
            assert expected(op, y, x) == value
        elif row.symmetry is not Symmetry.NONE:
            assert expected(op, -x, y) == close(-value if row.symmetry is Symmetry.ODD else value)
        operands = np.prod([at(arg, x, y) for arg in node.args])
        if row.zeros is not Zeros.UNKNOWN:
            assert mp.sign(value) == np.sign(abs(operands) if row.zeros is Zeros.SIZE else operands)
        if row.kink and row.kink.sides:
            switch, sides = at(b.switch_of(node), x, y), b.sides_of(node, node.args)
            if switch or not row.kink.jumps:
                assert at(sides[int(switch > 0)], x, y) == close(value)


@each_operation
def test_constants_are_simplified_to_the_same_value(op):
    for x, y, value in defined(op):
        numbers = {X: b.number(Fraction(x)), Y: b.number(Fraction(y))}
        assert at(substitute([SAMPLES[op][0]], numbers)[0], 0, 0) == close(value)


@each_operation
def test_zero_test_sees_through_a_name(op):
    node = SAMPLES[op][0]
    disguised = b.alias("x", X)
    assert not is_zero(node)
    if not node.is_piecewise:
        assert is_zero(b.subtract(node, substitute([node], {X: disguised})[0]))


@each_operation
def test_smt_admits_the_true_value(op):
    (node,) = without_aliases([SAMPLES[op][0]])
    for x, y, value in defined(op)[::4]:
        gap = b.subtract(node, b.number(Fraction(float(value))))
        slack = b.number(Fraction(1, 10**9))
        atoms = [zero(b.subtract(v, b.number(Fraction(c)))) for v, c in ((X, x), (Y, y))]
        atoms += [positive(b.add(slack, gap)), positive(b.subtract(slack, gap))]
        assert not smt.solve(Query.of(atoms, {}), 20_000, 12).excluded


@pytest.mark.parametrize("op", [op for op, row in OPERATIONS.items() if row.names])
def test_every_spelling_and_the_printed_formula_read_back(op):
    node = SAMPLES[op][0]
    arguments = ", ".join(arg.name for arg in node.args)
    for text in (formula(node), *(f"{name}({arguments})" for name in OPERATIONS[op].names)):
        assert parse_model(model_text("x = u; y = u", text)).constraints[0].psi is node


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-12), ("single", 2e-6)])
def test_c(precision, tolerance, tmp_path):
    model = parse_model(model_text("x = 0; y = 0; z = u", "z"))
    rows = [Constraint(op, b.add(node, model.states[2])) for op, (node, _) in SAMPLES.items()]
    model = dataclasses.replace(model, constraints=tuple(rows))
    compiled = Compiled(model, tmp_path, precision, batch_flags=["-O1"])
    for index, op in enumerate(SAMPLES):
        *points, values = np.array(defined(op), dtype=float).T
        states = np.transpose([*points, 0 * values])
        wanted = pytest.approx(values, rel=tolerance, abs=10 * tolerance)
        assert [compiled.eval(state)[0][index] for state in states] == wanted, op
        assert compiled.eval_batch(states, 0 * values)[0][:, index] == wanted, op
