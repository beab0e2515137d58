"""smooth_max, smooth_min, norm, clamp and wrap, against their definitions in mpmath."""

import re
from itertools import product

import mpmath as mp
import numpy as np
import pytest

from recbf import ModelError
from recbf.check.results import Verdict
from recbf.check.running.tasks import Stage
from recbf.graph.intervals import Span, enclose
from recbf.graph.node import walk
from recbf.model.load import parse_model
from support.cases import ROOT
from support.checking import DOUBLE, PLANE, judge, model_text

VERDICT = (Stage.VERDICT,)
CHAIN = "x = v; v = a; a = j; j = u"
SHAPES = {
    "smooth_max(20, x, 1 - x, x/4 + 1/2)": lambda x: (
        mp.log(sum(mp.exp(20 * a) for a in (x, 1 - x, x / 4 + 0.5)) / 3) / 20
    ),
    "smooth_min(20, x, 1 - x, 1/4)": lambda x: (
        -mp.log(sum(mp.exp(-20 * a) for a in (x, 1 - x, 0.25))) / 20
    ),
    "norm(x, 2*x - 1, 1/2)": lambda x: mp.sqrt(x**2 + (2 * x - 1) ** 2 + 0.25),
}


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("single", 1e-2)])
def test_four_derivatives_in_c_however_far_out(compile_text, precision, tolerance):
    """With v = 1 and α = s, h of the HOCBF is (1 + d/dx)³ψ. Its terms reach a thousand."""
    rows = (
        f'[constraints.c{i}]; psi = "{text}"; method = "hocbf"' for i, text in enumerate(SHAPES)
    )
    compiled = compile_text(model_text(CHAIN, "j", tables=";".join(rows)), precision=precision)
    places = -1e6, -40, -5, 0, 0.25, 0.4375, 0.5, 0.625, 5, 1e6
    for (row, shape), x in product(enumerate(SHAPES.values()), places):
        with mp.workdps(60):
            slopes = list(mp.diffs(shape, mp.mpf(x), 4))
        expected = [float(np.dot((1, 3, 3, 1), slopes[n : n + 4])) for n in (0, 1)]
        h, lfh, lgh = compiled.eval((x, 1, 0, 0))
        values = [h[row], lfh[row], lgh[row, 0]]
        assert values == pytest.approx([*expected, float(slopes[1])], tolerance / 10, tolerance)


def test_the_rectangle_that_overflowed_is_finite_and_proved(compile_text):
    written = (ROOT / "tests/data/faults" / "single_overflow.toml").read_text(encoding="utf-8")
    sides = "px - 1.15, -px - 1.15, py - 0.75, -py - 0.75"
    text = re.sub("psi = .*", f'psi = "smooth_max(20, {sides})"', written)
    states = np.array(list(product((-1e4, 0, 4, 10), (5, 5.5, 11, 16), (-1, 0), (0, 1))))
    single = compile_text(text, precision="single", batch_flags=["-O1"])
    reference = compile_text(written)
    for state, *values in zip(states, *single.eval_batch(states, 0 * states[:, 0]), strict=True):
        assert all(np.isfinite(one).all() for one in (*values, *single.eval(state)))
        for one, expected in zip(
            values, reference.eval(state) if state[0] >= 0 else (), strict=False
        ):
            assert one == pytest.approx(expected, 1e-4, 1e-4)
    assert judge(text, VERDICT).verdict is Verdict.PROVED


def test_a_smooth_maximum_is_enclosed_tightly_on_a_wide_box():
    model = parse_model(model_text(PLANE, "smooth_max(50, x, y)"))
    psi, (x, y, *_) = model.constraints[0].psi, model.states
    span = enclose(walk([psi]), {x: Span(-1e3, 100.0), y: Span(2.0, 100.0)})[psi]
    assert np.array(span) == pytest.approx((2 - np.log(2) / 50, 100), abs=1e-12)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_wrap_and_clamp_in_c(compile_text, precision):
    text = model_text("x = u", "wrap(x)") + '\n[constraints.d]\npsi = "clamp(x, -1, 2)"'
    compiled = compile_text(text, precision=precision)
    half = float(compiled.dtype(np.pi))
    for x in (-100, -7, -3, 0, 1.5, 3.25, 9.5, 1e3):
        h, _, lgh = compiled.eval([x])
        assert h == pytest.approx([float(mp.arg(mp.expj(x))), np.clip(x, -1, 2)], abs=1e-4)
        assert list(lgh[:, 0]) == [1, -1 < x < 2]
    assert compiled.eval([half])[0][0] == compiled.eval([-half])[0][0] == half
    assert np.isnan(compiled.eval([np.nan])[0]).all()


def test_a_norm_is_finite_at_its_tip_and_its_square_is_smooth(compile_text):
    tables = '[definitions]; d = "norm(x, y)"; [parameters]; k = 1'
    plain = compile_text(model_text(PLANE, "1 - x^2 - y^2", "epsilon = 2")).eval((0, 0, 1, 2))
    for psi in ("1 - d^2", "1 - k*d*d"):
        values = compile_text(model_text(PLANE, psi, "epsilon = 2", tables)).eval((0, 0, 1, 2))
        assert all(map(np.array_equal, values, plain))
    cone = compile_text(model_text("x = u; y = w", "1 - norm(x, y)")).eval((0, 0))
    assert [one.tolist() for one in cone] == [[1], [0], [[0, 0]]]


@pytest.mark.parametrize(
    ("dynamics", "psi", "settings", "verdict"),
    [
        (PLANE, "norm(x - 1, y) - 1/2", "", Verdict.PROVED),
        (PLANE, "1 - norm(x, y)", "epsilon = 0.1", Verdict.UNKNOWN),
        (PLANE, "1 - norm(x, y)^2", "epsilon = 2", Verdict.REFUTED),
        (DOUBLE, "smooth_min(5, 1 - x, 1 + x)", "epsilon = 0.1", Verdict.PROVED),
        (DOUBLE, "smooth_min(5, 1 - x, 1 + x)", "epsilon = 1", Verdict.REFUTED),
        (DOUBLE, "1 - wrap(x)^2", "epsilon = 0.1", Verdict.PROVED),
        (DOUBLE, "1 - wrap(x)", "", Verdict.UNKNOWN),
        ("x = clamp(v, -1, 1) + v; v = u", "1 - x", "", Verdict.UNKNOWN),
    ],
)
def test_verdicts(dynamics, psi, settings, verdict):
    assert judge(model_text(dynamics, psi, settings), VERDICT).verdict is verdict


@pytest.mark.parametrize(
    ("psi", "cause"),
    [
        ("smooth_max(0, x, 1)", "must be positive"),
        ("smooth_min(-pi, x, 1)", "must be positive"),
        ("clamp(x, 1, -1)", "low end is above"),
    ],
)
def test_refusals(psi, cause):
    with pytest.raises(ModelError, match=cause):
        parse_model(model_text(DOUBLE, psi))
