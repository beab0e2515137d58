"""Each optimisation alone: equal values, and the saving that it is there for."""

import random

import pytest

from recbf.emit.optimise import PASSES, angles, constants, powers, sums
from recbf.graph.derivative import Derivative
from recbf.graph.node import Op, symbols_in, walk
from recbf.graph.operation_counts import operation_count
from recbf.graph.text import formula
from support.random_models import expression
from support.reading import psi_of, value_of

PARAMETERS = "[parameters]\nk = 1\nc = 2"
PRONE = (
    "sin(x) + cos(v) + sin(x - v)*cos(v - x) + cos(2*x) + sin(k - x - v) + sin(k) + tan(x)",
    "sin(sin(x) + v) + sin(v) + sin(sin(x)) + cos(x + v) + cos(-4*v) + cos(2*v) + sin(x + pi/3)",
    "k*x*v - 2*k*x*c + 2*k*v + (x - v) - 3*(v + (c - x)) + sqrt(2)*pi*x",
    "x^2.5 + v^-1.5 + x^7 - (x*v)^6*x^3",
)


def graph(text):
    return psi_of(text, PARAMETERS)


@pytest.mark.parametrize("improve", PASSES, ids=lambda improve: improve.__name__)
def test_values_are_unchanged(improve):
    rng = random.Random(0)
    for text in [*PRONE, *(expression(rng, ["x", "v", "k", "c"], 4) for _ in range(60))]:
        root = graph(text)
        along = Derivative(dict.fromkeys(symbols_in([root]), graph("x*v - 2*k")))
        roots = [root, along(root), along(along(root))]
        point = {name: rng.uniform(0.1, 1) for name in "xvkc"}
        for before, after in zip(roots, improve(roots), strict=True):
            assert value_of(after, **point) == pytest.approx(value_of(before, **point), 1e-9, 1e-9)


@pytest.mark.parametrize(
    ("improve", "text", "operations"),
    [
        (sums.factor_sums, "k*x*v + k*c*v", 3),
        (sums.flatten_sums, "(x + v) - (v + k)", 1),
        (sums.group_coefficients, "3*x - 3*v + k", 3),
        (constants.fold_constants, "sqrt(2)*x*pi", 1),
        (powers.powers_by_squaring, "x^2 + x^3 + x^4", 5),
    ],
)
def test_operations_are_saved(improve, text, operations):
    assert operation_count(improve([graph(text)])) == operations


def test_only_independent_angles_keep_a_sine():
    root = graph("sin(x) + cos(v) + cos(x - v) + sin(2*x) + sin(x + v) + tan(v)")
    nodes = walk(angles.share_angles(angles.tangents_from_sines([root])))
    assert {formula(n.args[0]) for n in nodes if n.op in (Op.SIN, Op.COS, Op.TAN)} == {"x", "v"}


def test_half_powers_need_no_pow():
    nodes = walk(powers.roots_for_half_powers([graph("x^2.5 + v^-1.5")]))
    assert Op.POWER not in {node.op for node in nodes}
