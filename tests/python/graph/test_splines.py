"""Tables against SciPy's splines: in floats, enclosures and C, and beyond their ends."""

import pickle
from itertools import product

import numpy as np
import pytest
from flint import arb
from scipy.interpolate import make_interp_spline

import recbf
from recbf.certify.proof import prove
from recbf.check.results import Verdict
from recbf.check.running.tasks import Stage
from recbf.derive.derivation import derive
from recbf.graph.arb_numbers import working_precision
from recbf.graph.balls import evaluate
from recbf.graph.derivative import differentiate
from recbf.graph.floats import FloatFunction
from recbf.graph.functions import TableError, table_function
from recbf.graph.intervals import Span, enclose
from recbf.graph.node import walk
from recbf.graph.splines import fitting
from recbf.model.expressions.kinds import Kind
from recbf.model.load import parse_model
from support.cases import ROOT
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


@pytest.mark.parametrize("overshoot", ["true", "false"])
@pytest.mark.parametrize(("degree", "is_enough"), [(3, False), (5, True)])
def test_a_degree_too_low_for_the_order_is_named_and_not_proved(degree, is_enough, overshoot):
    keys = f"degree = {degree}; overshoot = {overshoot}"
    tables = f"[tables.curve]; x = {XS}; values = {CURVE}; {keys}; [domain]; x = [-1, 1]"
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


def rough_table(rng, *counts):
    """Uneven points, and values with steps, peaks and plateaus."""
    grids = [np.cumsum(10 ** rng.uniform(-1.5, 1, count)).tolist() for count in counts]
    return *grids, rng.choice([0, 0, 1, 1.5, 7, 30], counts)


def within_spacings(points, count):
    return np.linspace(points[:-1], points[1:], count, axis=1)


@pytest.mark.parametrize(("count", "degree"), [(2, 5), (3, 3), (30, 3), (30, 5), (8, 13)])
def test_without_overshoot_a_curve_is_monotone_from_point_to_point(count, degree):
    xs, heights = rough_table(np.random.default_rng(count), count)
    node = table_function("curve", xs, None, heights.tolist(), degree, overshoot=False).build(X)
    assert values(node, xs) == pytest.approx(heights, abs=1e-12)
    curve = np.array([values(node, x) for x in within_spacings(xs, 100)])
    # The steps add up to the whole change only if none goes back.
    assert abs(np.diff(curve)).sum(axis=1) == pytest.approx(abs(np.diff(heights)), abs=1e-10)


@pytest.mark.parametrize("degree", [3, 5])
def test_without_overshoot_a_curve_is_as_smooth_and_goes_on_straight(degree):
    node = table_function("curve", XS, None, CURVE, degree, overshoot=False).build(X)
    x, step = np.linspace(-3, 4, 70_001, retstep=True)
    for order in range(degree):
        steepest = abs(values(derivative(node, order + 1), x[::10])).max()
        assert abs(np.diff(values(derivative(node, order), x))).max() < 1.1 * steepest * step
    assert values(node, [3.2, 9]) == pytest.approx(make_interp_spline(XS, CURVE, 1)([3.2, 9]))


@pytest.mark.parametrize("degree", [3, 5])
def test_without_overshoot_a_surface_stays_between_the_corners_of_each_cell(degree):
    xs, ys, heights = rough_table(np.random.default_rng(degree), 12, 11)
    node = table_function("map", xs, ys, heights.tolist(), degree, overshoot=False).build(X, Y)
    for (i, x), (j, y) in product(*(enumerate(within_spacings(one, 15)) for one in (xs, ys))):
        found = values(node, np.repeat(x, 15), np.tile(y, 15)).reshape(15, 15)
        corners = heights[i : i + 2, j : j + 2]
        assert found[::14, ::14] == pytest.approx(corners, abs=1e-11)
        assert corners.min() - 1e-11 <= found.min() <= found.max() <= corners.max() + 1e-11


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("single", 2e-4)])
def test_without_overshoot_the_c_keeps_a_plane_and_a_plateau(compile_text, precision, tolerance):
    plane = np.add.outer(2 * np.array(XS), -3 * np.array(YS)).tolist()
    tables = (
        "[tables.step]; x = [-2, 0, 0.1, 3]; values = [3, 3, 1, 1]; overshoot = false; "
        f"[tables.map]; x = {XS}; y = {YS}; values = {plane}; overshoot = false"
    )
    text = model_text("x = 1; y = u", "step(x) + map(x, y)", tables=tables)
    compiled = compile_text(text, precision=precision)
    for x, y in product((-5, -2.05, -2, -0.3, 0, 0.1, 1.3, 3, 3.1, 6), (-2, 0, 0.7, 3.9, 4.2, 6)):
        found = np.concatenate([one.ravel() for one in compiled.eval((x, y))])
        expected = [(3 if x <= 0 else 1) + 2 * x - 3 * y, 2, -3]
        assert found == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(("overshoot", "is_proved"), [("true", False), ("false", True)])
def test_the_certificate_sees_which_curve_it_is(overshoot, is_proved):
    """The input outweighs each listed drift, but not the swing between 0.4 and 1."""
    text = f"""states = ["x"]
        inputs = ["u"]
        dynamics.x = "u + drift(x)"
        input_bounds.u = [-2, 2]
        controller.period = 0.001
        constraints.right = {{ psi = "0.8 - x", margin = 0.1 }}
        constraints.left = {{ psi = "x", margin = 0.1 }}
        [tables.drift]
        x = [-1, -0.5, 0, 0.1, 0.4, 1]
        values = [1, 1, 1, 0, 0, 0]
        overshoot = {overshoot}"""
    assert prove(derive(parse_model(text))).complete == is_proved


def test_a_swing_is_named_with_its_place_and_can_be_taken_out():
    text = (ROOT / "tests/data/faults/table_swing.toml").read_text(encoding="utf-8")
    (warning,) = parse_model(text).warnings
    curve = make_interp_spline([0, 10, 20, 21, 40, 60], [30, 30, 30, 10, 10, 10], 5)
    peak = float(warning.cause.split()[5])
    assert peak == pytest.approx(curve(np.linspace(40, 60)).max(), rel=0.05)
    assert warning.place.key == "tables.limit"
    assert "for x from 40 to 60, where the table has 10;" in warning.cause
    table = {"x": [0, 10, 20, 21, 40, 60], "values": [30, 30, 30, 10, 10, 10], "overshoot": False}
    mended = recbf.build_model(
        states=["x", "v"],
        inputs=["u"],
        dynamics={"x": "v", "v": "u"},
        tables={"limit": table},
        constraints={"speed": "limit(x)"},
    )
    assert mended.warnings == ()
    assert values(mended.constraints[0].psi, np.linspace(21, 60)) == pytest.approx(10)


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        (f"x = {XS}; values = {CURVE}", None),
        (f"x = {XS}; y = {YS}; values = {SURFACE}", None),
        ("x = [-1, 1, 3, 5]; values = [1, 1, 9, 25]", None),
        ("x = [0, 60, 120, 180]; values = [0, 0.87, 0.87, 0]", None),
        ("x = [0, 1, 2, 3, 4, 5, 6]; values = [0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1]", None),
        ("x = [0, 1]; values = [0, 5]", None),
        ("x = [0, 1, 100]; values = [0, 1, 1]", "x from 1 to 100,"),
        ("x = [0, 1, 2, 3, 4, 5, 6]; values = [900, 600, 300, 10, 10, 10, 10]", "x from 5 to 6,"),
        (
            "x = [0, 1, 2]; y = [0, 1, 9]; values = [[0, 0, 0], [0, 0.1, 0.1], [0, 1, 1]]",
            "x from 1 to 2 and y from 1 to 9,",
        ),
    ],
)
def test_only_a_far_swing_gets_a_warning(keys, place):
    model = parse_model(model_text(DOUBLE, "1 - x", tables=f"[tables.some]; {keys}"))
    assert [str(place) in one.cause for one in model.warnings] == [True] * bool(place)
