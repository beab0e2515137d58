"""On a kink, values are their common limit, and a jump is never taken for continuous."""

from itertools import product

import numpy as np
import pytest

from recbf.check.results import Verdict
from recbf.check.running.tasks import Stage
from recbf.derive.derivation import derive
from recbf.derive.smoothness import find_kinks
from recbf.graph.arb_numbers import ball
from recbf.graph.balls import evaluate
from recbf.graph.derivative import Derivative, gradient
from recbf.graph.floats import FloatFunction
from recbf.graph.intervals import Span, enclose
from recbf.graph.jumps import jumping_terms
from recbf.graph.node import walk
from recbf.model.load import parse_model
from support.cases import ROOT
from support.checking import DOUBLE, PLANE, TRIPLE, judge, model_text
from support.kinked_forms import model_pair


def fault(name):
    return (ROOT / "tests/data/faults" / f"{name}.toml").read_text(encoding="utf-8")


def verdict_of(text, levels=2):
    return judge(text, stages=(Stage.VERDICT,), levels=levels).verdict


def roots_of(text):
    model = parse_model(text)
    (barrier,) = derive(model).barriers
    return [barrier.h, barrier.lfh, *barrier.lgh], model.states


def lattice(states):
    return np.array(list(product((-1.0, 0.0, 1.0), repeat=len(states))))


def flat(outputs):
    return np.concatenate([np.ravel(output) for output in outputs])


@pytest.mark.parametrize(
    ("name", "state", "values"),
    [
        ("abs_squared", (0, 1), (0.75, -2, 0)),
        ("tie", (0, 1), (0, -4, 0)),
        ("saturation", (0.5, 0), (0.25, -2, -1)),
        ("sign_times_abs", (0.75, 0), (0.1875, -0.75, -0.5)),
    ],
)
def test_c_on_the_surface(compile_text, name, state, values):
    assert flat(compile_text(fault(name)).eval(state)) == pytest.approx(values)


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("abs_squared", Verdict.REFUTED),
        ("tie", Verdict.REFUTED),
        ("saturation", Verdict.PROVED),
        ("sign_times_abs", Verdict.PROVED),
        ("angle_wrap", Verdict.PROVED),
    ],
)
def test_verdict(name, verdict):
    assert verdict_of(fault(name)) is verdict


def test_a_step_is_not_proved():
    assert verdict_of(fault("step")) is not Verdict.PROVED


@pytest.mark.parametrize("seed", range(24))
def test_kinked_forms_agree_on_their_surfaces_in_every_evaluator(seed):
    (smooth, states), (kinked, _) = map(roots_of, model_pair(seed))
    points = lattice(states)
    expected = FloatFunction(smooth, states)(points.T)
    assert FloatFunction(kinked, states)(points.T) == pytest.approx(expected, 1e-9, 1e-9)
    spans = enclose(walk(kinked), dict(zip(states, map(Span, points.T, points.T), strict=True)))
    for root, values in zip(kinked, expected, strict=True):
        assert np.all((spans[root].low <= values + 1e-9) & (values - 1e-9 <= spans[root].high))
    for point, values in list(zip(points, expected.T, strict=True))[::4]:
        balls = evaluate(kinked, {x: ball(int(c)) for x, c in zip(states, point, strict=True)})
        assert all(
            abs(one.mid() - c) <= one.rad() + 1e-9 for one, c in zip(balls, values, strict=True)
        )


@pytest.mark.parametrize("seed", range(40, 44))
def test_kinked_forms_agree_in_c(compile_text, seed):
    smooth, kinked = model_pair(seed)
    roots, states = roots_of(smooth)
    points = lattice(states)
    expected = FloatFunction(roots, states)(points.T).T
    precision, tolerance = (("double", 1e-9), ("single", 1e-3))[seed % 2]
    compiled = compile_text(kinked, precision=precision, batch_flags=["-O1"])
    batch = compiled.eval_batch(points, np.zeros(len(points)))
    for index, (point, values) in enumerate(zip(points, expected, strict=True)):
        assert flat(compiled.eval(point)) == pytest.approx(values, tolerance, tolerance)
        assert flat(one[index] for one in batch) == pytest.approx(values, tolerance, tolerance)


@pytest.mark.slow
def test_kinked_forms_never_get_the_opposite_verdict():
    decided = []
    for seed in range(8):
        verdicts = [verdict_of(text, levels=1) for text in model_pair(seed, orders=(2,))]
        assert set(verdicts) != {Verdict.PROVED, Verdict.REFUTED}, seed
        decided += verdicts[:1] if verdicts[0] is verdicts[1] else []
    assert decided.count(Verdict.PROVED) >= 1
    assert decided.count(Verdict.REFUTED) >= 1


@pytest.mark.parametrize(
    "text",
    [
        "max(0, x*y) - max(0, -2*x*y)/2",
        "sign(x)*sign(y)*abs(x*y)",
        "x*y + max(0, -x^2 - y^2)",
        "max(x, y)*min(y, x)",
        "(abs(x + y)^2 - max(x - y, y - x)^2)/4",
    ],
)
def test_mixed_derivative_where_switches_cross_or_are_flat(text):
    model = parse_model(model_text("x = u; y = u", text))
    psi, (x, y), one = model.constraints[0].psi, model.states, model.dynamics[model.states[0]]
    forwards = Derivative({y: one})(Derivative({x: one})(psi))
    backwards = gradient(gradient(psi, [y])[0], [x])[0]
    points = np.vstack([lattice(model.states).T, np.ones(9)])
    assert FloatFunction([forwards, backwards], [x, y, one])(points) == pytest.approx(1)


def test_a_dead_band_of_no_width_is_no_dead_band(compile_text):
    for name in ("d", "gap", "play", "slack"):
        dynamics = f"x = max(0, v - {name}) + min(0, v + {name}); v = u"
        compiled = compile_text(
            model_text(dynamics, "-x", "epsilon = 1", f"[parameters]; {name} = 0")
        )
        assert flat(compiled.eval((0, 0))) == pytest.approx((-1, 0, -2))


def test_the_sign_of_zero_stays_zero(compile_text):
    """Friction at rest, an input gain, and a parameter."""
    dynamics = "x = v + sign(k)*v; v = u + sign(v)*w - sign(v)"
    compiled = compile_text(model_text(dynamics, "-x", "epsilon = 1", "[parameters]; k = 0"))
    assert flat(compiled.eval((0, 0))) == pytest.approx((-1, 0, -2, 0))


def may_jump(text):
    model = parse_model(model_text("x = u; y = u", text))
    return bool(jumping_terms([model.constraints[0].psi], model.states))


@pytest.mark.parametrize(
    "text",
    [
        "sign(x)^2",
        "y*abs(sign(x))",
        "abs(sign(max(0, x - 1/2)))",
        "sign(x^2 + y^2)",
        "sign(abs(x))",
        "sign(x)*sign(x + x^3)",
        "sign(x) - sign(x + x^3)*sign(x - x^3)*sign(y)",
        "(1 - sign(x)^2)*(1 - sign(y)^2)",
        "max(0, sign(x))",
        "wrap(x)",
        "sin(wrap(x)/2)",
    ],
)
def test_jumps_are_found(text):
    assert may_jump(text)


@pytest.mark.parametrize(
    "text",
    [
        "sign(x)*(1 - exp(-abs(x)))",
        "sign(x - y)*sin(y - x)",
        "sign(tanh(x))*x",
        "x*sign(abs(x))",
        "wrap(x)^2",
        "cos(wrap(x - y))",
    ],
)
def test_steps_that_cancel_are_continuous(text):
    assert not may_jump(text)


@pytest.mark.parametrize(
    ("dynamics", "psi", "is_smooth"),
    [
        (DOUBLE, "1 - max(0, x)^3", True),
        (TRIPLE, "1 - max(0, x)^3", False),
        (DOUBLE, "1 - max(0, x)^2", False),
        (DOUBLE, "1 - wrap(x)^2", False),
        (PLANE, "1 - norm(x, y)^2", True),
        (PLANE, "1 - norm(x, y)^3", True),
        (PLANE, "1 - norm(x, y)", False),
        (DOUBLE, "abs(pi^2 - wrap(x)^2)^5 + wrap(x)", False),
        (PLANE, "1 - max(norm(x, y), 0)^2", False),
        (PLANE, "1 - x*norm(x, y)", False),
        ("x = v - v*norm(v, y); y = 1; v = u", "1 - x", True),
        ("x = v + norm(v, y); y = 1; v = u", "1 - x", False),
    ],
)
def test_kinks_that_the_order_reaches(dynamics, psi, is_smooth):
    model = parse_model(model_text(dynamics, psi))
    assert (not find_kinks(model, derive(model).barriers[0])) == is_smooth
