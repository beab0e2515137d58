"""Tables against SciPy's splines: in floats, enclosures and C, and beyond their ends."""

import pickle
from itertools import product

import numpy as np
import pytest
from flint import arb
from scipy.interpolate import make_interp_spline

from recbf.check.results import Verdict
from recbf.check.running.tasks import Stage
from recbf.derive.derivation import derive
from recbf.graph.balls import evaluate, working_precision
from recbf.graph.derivative import differentiate
from recbf.graph.floats import FloatFunction
from recbf.graph.functions import TableError, table_function
from recbf.graph.intervals import Span, enclose
from recbf.graph.node import walk
from recbf.graph.splines import fitting
from recbf.model.expressions.kinds import Kind
from recbf.model.load import parse_model
from support.checking import DOUBLE, TRIPLE, judge, model_text

VERDICT = (Stage.VERDICT,)
X, Y = Kind.STATE.symbol("x", 0), Kind.STATE.symbol("y", 1)
XS, YS = [-2, -1.5, -0.7, 0, 0.4, 1, 1.8, 2.5, 3], [0, 1, 2.5, 4]
CURVE = np.sin(XS).round(3).tolist()
SURFACE = np.sin(np.add.outer(XS, np.square(YS) / 8)).round(3).tolist()
TABLES = (
    f"[tables.curve]; x = {XS}; values = {CURVE}; "
    f"[tables.map]; x = {XS}; y = {YS}; values = {SURFACE}"
)


def derivative(node, by_x, by_y=0):
    for variable in [X] * by_x + [Y] * by_y:
        node = differentiate(node, variable)
    return node


def values(node, x, y=0.0):
    return FloatFunction([node], [X, Y])(np.array(np.broadcast_arrays(x, y), dtype=float))[0]


def scipy_surface(x, y, by_x=0, by_y=0):
    return float(make_interp_spline(YS, make_interp_spline(XS, SURFACE, 5)(x, by_x), 3)(y, by_y))


@pytest.mark.parametrize(("count", "degree"), [(9, 3), (9, 5), (9, 7), (6, 5), (3, 5), (2, 3)])
def test_a_curve_is_scipys_spline_between_its_ends(count, degree):
    xs, heights = XS[:count], CURVE[:count]
    node = table_function("curve", xs, None, heights, degree).build(X)
    assert values(node, xs) == pytest.approx(heights, abs=1e-14)
    reference = make_interp_spline(xs, heights, min(degree, count - 1))
    x = np.linspace(xs[0], xs[-1], 41)
    for order in range(degree):
        assert values(derivative(node, order), x) == pytest.approx(reference(x, order), abs=1e-8)


def test_a_surface_is_scipys_tensor_product():
    node = table_function("map", XS, YS, SURFACE).build(X, Y)
    for x, y, by_x, by_y in product((-2, 0.1, 2.9), (0, 1.7, 4), (0, 1, 3), (0, 2)):
        expected = scipy_surface(x, y, by_x, by_y)
        assert values(derivative(node, by_x, by_y), x, y) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("degree", [3, 5])
def test_a_curve_straightens_smoothly_within_one_more_spacing(degree):
    node = table_function("curve", XS, None, CURVE, degree).build(X)
    assert values(derivative(node, 2), [-1e6, -2.5, 3.5, 1e6]) == pytest.approx(0, abs=1e-12)
    x, step = np.linspace(-3, 4, 70_001, retstep=True)
    for order in range(degree):
        steepest = abs(values(derivative(node, order + 1), x[::50])).max()
        assert abs(np.diff(values(derivative(node, order), x))).max() < 1.1 * steepest * step


@pytest.mark.parametrize("orders", [(0, 0), (1, 0), (2, 1), (5, 0)])
def test_enclosures_hold_every_value_and_shrink(orders):
    node = derivative(table_function("map", XS, YS, SURFACE).build(X, Y), *orders)
    rng = np.random.default_rng(0)
    points = np.hstack([rng.uniform(-4, 6, (2, 200)), [XS[3:7], YS]])
    below, above = rng.choice([0, 1e-6, 0.3, 4, np.inf], (2, *points.shape))
    with working_precision(200):
        exact = [evaluate([node], {X: arb(x), Y: arb(y)})[0] for x, y in points.T]
    assert values(node, *points) == pytest.approx([float(one) for one in exact], 1e-9, 1e-9)
    for down, up in ((below, above), (0, 0)):
        box = dict(zip((X, Y), map(Span, points - down, points + up), strict=True))
        span = enclose(walk([node]), box)[node]
        assert all(low <= one <= high for one, low, high in zip(exact, *span, strict=True))
    assert np.all(span.high - span.low < 1e-6)


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("single", 2e-4)])
def test_c_and_batch(compile_text, precision, tolerance):
    text = model_text("x = 1; y = u", "curve(x) + map(x, y)", tables=TABLES)
    compiled = compile_text(text, precision=precision, batch_flags=["-O1"])
    inside = list(product((-2, -0.7, 0.2, 2.9, 3), (0, 1.7, 4)))
    curve = make_interp_spline(XS, CURVE, 5)
    for x, y in inside:
        expected = [curve(x, n) + scipy_surface(x, y, n) for n in (0, 1)]
        found = np.concatenate([one.ravel() for one in compiled.eval((x, y))])
        assert found == pytest.approx([*expected, scipy_surface(x, y, 0, 1)], abs=tolerance)
    states = np.array([*inside, *product((-9, -2.4, -2.1, 3.1, 3.3, 8), (-3, -0.5, 2, 4.6, 7))])
    expected = values(compiled.model.constraints[0].psi, *states.T)
    found = compiled.eval_batch(states, 0 * expected)[0][:, 0]
    assert found == pytest.approx(expected, tolerance, tolerance)
    assert np.isnan(compiled.eval((np.nan, 0))[0][0])
    assert not np.isfinite(compiled.eval((0, np.inf))[0][0])


def test_rounding_in_scipy_does_not_reach_the_weights(monkeypatch):
    """Another machine's LAPACK differs in the last bits, and must give the same C."""
    data = fitting.table_data(5, [XS, YS], SURFACE)
    expected, fit = fitting.spline_of(data).weights, fitting.Axis.weights
    monkeypatch.setattr(fitting.Axis, "weights", lambda *args: fit(*args) * (1 + 1e-15))
    assert fitting.spline_of.__wrapped__(data).weights == expected


def test_a_node_carries_its_table_to_another_process():
    node = derivative(table_function("curve", XS, None, CURVE).build(X), 1)
    assert pickle.loads(pickle.dumps(node)) is node


@pytest.mark.parametrize(
    ("psi", "epsilon", "verdict"),
    [
        ("0.5 - curve(x)", 0, Verdict.PROVED),
        ("curve(x) - 0.5", 0.25, Verdict.PROVED),
        ("curve(x) - 0.5", 0.75, Verdict.REFUTED),
    ],
)
def test_verdicts(psi, epsilon, verdict):
    """The curve is close to a sine, and L_g L_f ψ = 0 at its top."""
    tables = f"{TABLES}; [domain]; x = [-1, 3]; v = [-2, 2]"
    assert (
        judge(model_text(DOUBLE, psi, f"epsilon = {epsilon}", tables), VERDICT).verdict is verdict
    )


@pytest.mark.parametrize(("degree", "is_enough"), [(3, False), (5, True)])
def test_a_degree_too_low_for_the_order_is_named_and_not_proved(degree, is_enough):
    tables = f"[tables.curve]; x = {XS}; values = {CURVE}; degree = {degree}; [domain]; x = [-1, 1]"
    text = model_text(TRIPLE, "0.5 - curve(x)", tables=tables)
    warnings = [str(warning) for warning in derive(parse_model(text)).warnings()]
    assert any("higher `degree`" in warning for warning in warnings) != is_enough
    assert (judge(text, VERDICT, levels=1).verdict is Verdict.PROVED) == is_enough


@pytest.mark.parametrize(
    ("x", "y", "entries", "key", "cause"),
    [
        ([0, 2, 1], None, [1, 2, 3], "x", "1 .entry 3. comes after 2"),
        ([0, 1], [0, 0], [[1, 2], [3, 4]], "y", "is repeated"),
        ([0], None, [1], "x", "from 2 to 500"),
        ([0, 1], None, [1], "values", "1 values for 2 points"),
        ([0, 1], [0, 1], [[1, 2], [3]], "values", "row 2 has 1 values"),
        ([0, 1], [0, 1], [1, 2], "values", "not a list"),
        ([0, 1], None, [[1], [2]], "values", "need `y`"),
        ([0, 1], None, [0, 10**400], "values", "limit"),
        ([0, 1e-300, 1, 2], None, [0, 1, 0, 1], "x", "too unevenly"),
    ],
)
def test_refusals(x, y, entries, key, cause):
    with pytest.raises(TableError, match=cause) as refusal:
        table_function("bad", x, y, entries)
    assert refusal.value.key == key
