"""Each engine alone, on random queries with a planted solution and against mpmath."""

import math
import os
import random
from fractions import Fraction
from functools import partial

import mpmath as mp
import numpy as np
import pytest

from recbf.check.engines import smt
from recbf.check.engines.algebra import simplify
from recbf.check.engines.bisection import bisect
from recbf.check.engines.confirm import confirm
from recbf.check.engines.coordinates import in_better_coordinates
from recbf.check.engines.query import Query, nonnegative, positive, zero
from recbf.graph import build as b
from recbf.graph.balls import evaluate
from recbf.graph.functions import norm
from recbf.graph.intervals import Span, enclose
from recbf.graph.node import Op, walk
from recbf.graph.rewrite import substitute
from recbf.model.types import Interval

X, Y, Z = VARIABLES = [b.symbol(name) for name in "xyz"]
_NAMES = ("sqrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
# Each operation as a constructor of nodes, and in mpmath.
UNARY = [(partial(b.call, Op(name)), getattr(mp, name)) for name in (*_NAMES, "sign")] + [
    (lambda a: b.call(Op.ABS, a), abs),
    (partial(b.call, Op.WRAP), lambda a: mp.arg(mp.expj(a))),
    (b.reciprocal, lambda a: 1 / a),
    *((lambda a, n=n: b.integer_power(a, n), lambda a, n=n: a**n) for n in (2, 2, 3, 6)),
    *(
        (lambda a, n=n: b.power(a, b.number(Fraction(n, 4))), lambda a, n=n: a ** (mp.mpf(n) / 4))
        for n in (-3, 6)
    ),
]
ARITHMETIC = [
    (b.add, lambda a, c: a + c),
    (b.multiply, lambda a, c: a * c),
    (
        lambda a, c: b.linear([(Fraction(1, 3), a), (-2, c), (1, b.ONE)]),
        lambda a, c: a / 3 - 2 * c + 1,
    ),
]
BINARY = [
    *ARITHMETIC * 3,
    (lambda a, c: b.call(Op.MIN, a, c), min),
    (lambda a, c: b.call(Op.MAX, a, c), max),
    (norm, mp.hypot),
    (
        lambda a, c: b.call(Op.PSEUDO_INVERSE, norm(a, c)),
        lambda a, c: 1 / mp.hypot(a, c) if a or c else 0,
    ),
    (partial(b.call, Op.LOG_ADD_EXP), lambda a, c: mp.log(mp.exp(a) + mp.exp(c))),
    (lambda a, c: b.call(Op.ATAN2, a, c), mp.atan2),
    (lambda a, c: b.select(a, c, b.call(Op.SQRT, a)), lambda a, c: mp.sqrt(a) if a >= 0 else c),
]
QUERIES = int(os.environ.get("RECBF_FUZZ_QUERIES", "100"))


def exact(value):
    return mp.mpf(value.numerator) / value.denominator


def random_term(rng, point, depth):
    """A node and its value at the point, where it is real and of modest size."""
    if depth == 0:
        variable = rng.choice(VARIABLES)
        return variable, exact(point[variable])
    while True:
        count = rng.choice((1, 2, 2))
        make, function = rng.choice(UNARY if count == 1 else BINARY)
        nodes, values = zip(
            *(random_term(rng, point, rng.randrange(depth)) for _ in range(count)), strict=True
        )
        try:
            node, value = make(*nodes), function(*values)
        except ArithmeticError:
            continue
        if mp.im(value) == 0 and abs(value) < 1e3 and not (node.op is Op.ATAN2 and not any(values)):
            return node, value


def random_point(rng):
    return {v: Fraction(rng.randint(-6, 6), rng.choice((1, 2, 4))) for v in VARIABLES}


def random_ends(rng, value):
    return [value + sign * rng.choice((0, 2**-20, 0.25, 3, math.inf)) for sign in (-1, 1)]


def test_enclosures_hold_the_value():
    rng = random.Random(0)
    with mp.workdps(60):
        for _ in range(10 * QUERIES):
            point = random_point(rng)
            node, value = random_term(rng, point, 3)
            boxes = {
                v: np.array([random_ends(rng, float(point[v])) for _ in range(8)]).T for v in point
            }
            low, high = enclose(walk([node]), {v: Span(*ends) for v, ends in boxes.items()})[node]
            slack = mp.mpf(10) ** -50
            assert float(np.max(low)) - slack <= value <= float(np.min(high)) + slack


def planted_query(seed):
    """Every atom holds at the point, with nothing or next to nothing to spare."""
    rng = random.Random(seed)
    point, atoms = random_point(rng), []
    numbers = {v: b.number(value) for v, value in point.items()}
    while len(atoms) < 1 + seed % 4:
        node, _ = random_term(rng, point, 3)
        try:
            (value,) = substitute([node], numbers)
        except b.UndefinedError:
            continue
        if evaluate([value], {})[0].is_finite():
            gap = b.scale(rng.choice((1, -1)), b.subtract(node, value))
            tight = positive(b.add(gap, b.number(Fraction(1, 10**12))))
            atoms.append(rng.choice((zero(gap), nonnegative(gap), tight)))
    box = {
        v: Interval(
            *(
                b.number(Fraction(end)) if math.isfinite(end) else None
                for end in random_ends(rng, value)
            )
        )
        for v, value in point.items()
    }
    return Query.of(atoms, box)


def some_engine_excludes(query):
    return smt.solve(query, 5000, 12).excluded or bisect(query, 300_000).excluded


@pytest.mark.slow
def test_no_engine_excludes_a_planted_solution():
    for seed in range(QUERIES):
        query = planted_query(seed)
        for form in filter(None, (query, in_better_coordinates(query))):
            assert not some_engine_excludes(form), seed
            pieces = simplify(form)
            assert pieces == (form,) or not all(map(some_engine_excludes, pieces)), seed


def box(low, high):
    return dict.fromkeys(VARIABLES, Interval(b.number(low), b.number(high)))


def test_bisection_separates_surfaces_that_nearly_touch():
    """The unit sphere against x + y + z ≥ √3 ± 10⁻⁶."""
    sphere = zero(b.subtract(b.dot(VARIABLES, VARIABLES), b.ONE))
    for gap, excluded in ((1, True), (-1, False)):
        reach = b.add(b.call(Op.SQRT, b.number(3)), b.number(Fraction(gap, 10**6)))
        query = Query.of([sphere, nonnegative(b.subtract(b.add(*VARIABLES), reach))], box(-2, 2))
        assert bisect(query, 20_000_000).excluded == excluded


def test_z3_does_not_choose_a_value_for_a_division_by_zero():
    assert smt.solve(Query.of([zero(X), positive(b.reciprocal(X))], {}), 5000, 12).excluded
    guarded = b.select(b.negate(X), b.reciprocal(X), b.ONE)
    assert not smt.solve(Query.of([zero(X), positive(guarded)], {}), 5000, 12).excluded


def test_a_root_is_confirmed_by_enclosure():
    witness = confirm(
        Query.of([zero(b.subtract(b.call(Op.COS, X), X))], {}), {}, {X: Fraction(3, 4)}
    )
    assert float(witness.balls[X]) == pytest.approx(float(mp.findroot(lambda x: mp.cos(x) - x, 1)))


@pytest.mark.parametrize(
    "equation",
    [
        b.add(b.integer_power(X, 2), b.number(Fraction(1, 10**40))),
        b.add(X, b.select(X, b.number(Fraction(-1, 10**90)), b.number(Fraction(1, 10**90)))),
    ],
    ids=["touching", "jumping"],
)
def test_a_near_miss_is_not_confirmed(equation):
    query = Query.of([zero(equation)], {})
    assert confirm(query, {}, {X: Fraction(1, 10**30)}) is None
    assert confirm(query, {X: b.ZERO}, {}) is None
