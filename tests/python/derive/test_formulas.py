"""`derive_model` against the compiled C, and against SymPy's own derivatives."""

import numpy as np
import pytest
import sympy

from recbf.derive.formulas import derive_model
from recbf.model.load import load_model, parse_model
from support.cases import ROOT
from support.checking import DOUBLE, PLANE, TRIPLE, model_text
from support.compiled import Compiled

DISCS = (
    '[lists.discs]; most = 1; fields = ["cx", "ux"]; rates = { cx = "ux" }; '
    "items = [{ cx = 0.5, ux = -0.25 }]"
)
TEXTS = {
    "disturbed": model_text("x = v + d; v = u + 2*d", "1 - x^2", "", "[disturbances]; d = [0, 1]"),
    "list": model_text(PLANE, "(x - cx)^2 + y^2 - 1", tables=DISCS),
    "kinked": model_text(TRIPLE, "1 - max(0, x^2 - 1)^4 - wrap(x + t)", "epsilon = [1, 0.5]"),
    "norm": model_text(PLANE, "norm(x, y) - 1"),
    "backstepping": model_text(DOUBLE, "1 - x^2", 'method = "backstepping"; virtual = {x = "-x"}'),
}


@pytest.mark.parametrize("name", [*TEXTS, "two_link_arm", "rectangle", "engine_map"])
def test_the_expressions_agree_with_the_c(name, tmp_path):
    model = parse_model(TEXTS[name]) if name in TEXTS else load_model(ROOT / f"models/{name}.toml")
    derived, compiled = derive_model(model), Compiled(model, tmp_path)
    rows = [[c.h, c.lfh, *c.lgh] for c in derived.constraints.values()]
    arguments = derived.states, derived.time, list(derived.parameters), derived.fields
    function = sympy.lambdify(arguments, rows)
    defaults = [float(value) for value in derived.parameters.values()]
    scale = 300 if name == "engine_map" else 1.5
    for x in np.random.default_rng(0).normal(0, scale, (12, len(model.states))):
        found = function(x, 0.25, defaults, (0.5, -0.25)[: len(derived.fields)])
        expected = np.column_stack(compiled.eval(x, 0.25))
        assert np.array(found, dtype=float) == pytest.approx(expected, 1e-9, 1e-9)


@pytest.mark.parametrize("name", ["two_link_arm", "engine_map"])
def test_lie_derivatives_follow_from_f_and_g(name):
    derived = derive_model(ROOT / f"models/{name}.toml")
    point = {**derived.parameters, **{x: 0.3 + i for i, x in enumerate(derived.states)}}
    constraint = next(iter(derived.constraints.values()))
    psi, first, second = constraint.lie_derivatives
    slopes = [sympy.Matrix([one]).jacobian(derived.states) for one in (psi, first)]
    found = [first, second, *constraint.leading_row]
    expected = [*(slopes[0] * derived.f), *(slopes[1] * derived.f), *(slopes[1] * derived.g)]
    assert psi is constraint.psi
    for one, other in zip(found, expected, strict=True):
        assert float(one.xreplace(point)) == pytest.approx(float(other.xreplace(point)))


def test_it_displays_and_takes_numbers():
    derived = derive_model(parse_model(TEXTS["kinked"]))
    h = derived.constraints["c"].h
    assert r"\begin{cases}" in h._repr_latex_()
    assert "**Constraint c" in derived._repr_markdown_()
    at_rest = dict.fromkeys((*derived.states, derived.time), 0)
    # ψ = 1 and ψ₁ = 0, so h₁ = 0 and ψ₂ = −3: h = −(−3 − 1/2)².
    assert h.subs(at_rest) == sympy.Rational(-49, 4)


def test_a_table_can_be_differentiated_further():
    derived = derive_model(ROOT / "models/engine_map.toml")
    gain, speed = derived.g[1].subs(derived.parameters), derived.states[1]
    assert float(gain.subs(speed, 5)) == pytest.approx(4500 / 1200)
    difference = float(gain.subs(speed, 7.001) - gain.subs(speed, 6.999)) / 0.002
    assert float(gain.diff(speed).subs(speed, 7)) == pytest.approx(difference, 1e-6)
