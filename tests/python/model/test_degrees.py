"""Angles that look like degrees get a warning, and others do not."""

import pytest
import sympy

import recbf
from recbf.model.load import load_model, parse_model
from support.cases import ROOT

MODEL = """states = ["a", "w"]
inputs = ["u"]
dynamics = {{ a = "w", w = "u" }}
parameters = {{ tilt = 22.5, small = 0.4, fov = 60, omega = 50 }}
constants = {{ top = 45, time = 0.2 }}
constraints.c.psi = "1 - a + {}"
{}"""


@pytest.mark.parametrize(
    ("term", "more", "sign"),
    [
        ("cos(30)", "", "the angle is 30"),
        ("np.tan(-top)", "", "the angle is -45"),
        ("sin(tilt)", "", "the angle is 22.5"),
        ("cos(fov/2)", "", "the angle is 30"),
        ("sin(a - 90)", "", "shifted by -90"),
        ("sin(a + fov)", "", "shifted by 60"),
        ("sin(a) + cos(a)", "domain.a = [0, 360]", "`a` ranges from 0 to 360"),
        ("sin(a)", "simulation = { duration = 1, initial.a = 30 }", "`a` starts at 30"),
        ("cos(30*pi/180) + sin(tilt*pi/180) + sin(4*pi) + cos(6.28)", "", None),
        ("cos(3) + sin(small) + sin(a + 1) + cos(omega*time) + sin(30*t)", "", None),
        ("sin(a*pi/180) + sin((a - 90)*0.01745)", "domain.a = [-180, 180]", None),
        ("sin(a) + cos(t)", "domain = { a = [-100, 100], t = [0, 60] }", None),
    ],
)
def test_signs_of_degrees(term, more, sign):
    warnings = parse_model(MODEL.format(term, more)).warnings
    assert [(one.place.line, str(sign) in one.cause) for one in warnings] == [(6, True)] * bool(
        sign
    )


def test_a_model_in_degrees_names_both_signs():
    by_range, by_number = load_model(ROOT / "tests/data/faults/degrees.toml").warnings
    assert "`sin(a)` takes radians, but `a` ranges from -180 to 180" in by_range.cause
    assert "`cos(30)` takes radians" in by_number.cause


def test_a_python_model_is_warned_too():
    a, u = sympy.symbols("a u")
    psi = sympy.cos(a) - sympy.cos(30)
    (warning,) = recbf.build_model(
        states=[a], inputs=[u], xdot=[u], constraints={"c": psi}
    ).warnings
    assert "looks like degrees" in warning.cause


@pytest.mark.parametrize(("call", "form"), [("sind", "sin(x*pi/180)"), ("acosd", "acos(x)*180/pi")])
def test_a_function_of_degrees_is_refused_with_its_formula(call, form):
    with pytest.raises(recbf.ModelError) as refusal:
        parse_model(MODEL.format(f"{call}(30)", ""))
    assert f"write `{form}`" in str(refusal.value)
