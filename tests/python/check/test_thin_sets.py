"""Counterexamples that lie on a thin set of a large domain: an intruder exactly abeam."""

import pytest

from recbf.check.results import Verdict
from recbf.check.running.tasks import Stage
from support.checking import assert_fails_in_c, judge, model_text

# Thrust and pitch act in the aircraft's plane of symmetry, and so not along its wings.
AIRCRAFT = (
    "x = v*cos(gam)*cos(psi); y = v*cos(gam)*sin(psi); z = v*sin(gam); "
    "psi = 9.81*tan(phi)/v; gam = q; v = a; phi = p; "
    "xi = vi*cos(gami)*cos(psii); yi = vi*cos(gami)*sin(psii); zi = vi*sin(gami); "
    "psii = 0; gami = 0; vi = 0"
)
RANGES = {
    "x": [-20000, 20000],
    "y": [-20000, 20000],
    "z": [1000, 6000],
    "psi": ["-pi", "pi"],
    "gam": [-0.3, 0.3],
    "v": [80, 250],
}
DOMAIN = "[domain]; phi = [-1, 1];" + ";".join(
    f"{name}{whose} = {ends}" for name, ends in RANGES.items() for whose in ("", "i")
)


@pytest.mark.parametrize(
    "psi",
    [
        "norm(x - xi, y - yi, z - zi) - 150",
        "((x - xi)^2 + (y - yi)^2)/900^2 + (z - zi)^2/150^2 - 1",
    ],
)
def test_an_intruder_abeam_is_found(compile_text, psi):
    text = model_text(AIRCRAFT, psi, tables=DOMAIN, inputs=["a", "p", "q"])
    result = judge(text, stages=(Stage.VERDICT,))
    assert result.verdict is Verdict.REFUTED
    assert_fails_in_c(compile_text(text), result.counterexample.point)
