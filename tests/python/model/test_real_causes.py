"""What recbf cannot read is refused for its real cause, not for the first symptom."""

import pytest
import sympy
from sympy.physics import mechanics

from recbf import ModelError, build_model, load_model
from support.reading import problem_of, wall

T = mechanics.dynamicsymbols._t
X, Y, VX, VY, U = mechanics.dynamicsymbols("x y vx vy u")
PYTHON = """import sympy, recbf
x, u = sympy.symbols("x u")
model = recbf.build_model(states=[x], inputs=[u], xdot=[RATE], constraints={"c": 1 - x})
"""


def refusal_of(read, *args, **keys):
    with pytest.raises(ModelError) as refusal:
        read(*args, **keys)
    (problem,) = refusal.value.problems
    return problem


@pytest.mark.parametrize("rate", ["u(t - 0.1)", "u - x( t-k )", "push(t − 1)", "delay(u, 1)"])
def test_a_delay(rate):
    more = '[parameters]\nk = 1\n[definitions]\npush = "2*u"'
    cause = problem_of(wall(rate=rate, more=more)).cause
    assert "`delay` in [controller]" in cause and "product" not in cause


def test_a_parameter_before_a_time_is_a_product():
    assert "product" in problem_of(wall(rate="u + k(t - 1)", more="[parameters]\nk = 1")).cause


@pytest.mark.parametrize("rate", [U.subs(T, T - 0.1), U - X.subs(T, T - sympy.Symbol("k"))])
def test_a_delay_in_sympy(rate):
    problem = refusal_of(build_model, states=[X], inputs=[U], xdot=[rate], constraints={"c": X})
    assert "is a delay" in problem.cause and "[controller]" in problem.cause


@pytest.mark.parametrize(
    "rate",
    [
        *("u if x > 0 else -u", "u + (1 if v else 2)", "x > 0 ? u : 0", "if x > 0 then u else 0"),
        *("np.where(x > 0, u, 0)", "if(x > 0, u, 0)", "Piecewise((u, x > 0), (0, True))"),
    ],
)
def test_a_conditional(rate):
    assert "a conditional such as `a if c else b`" in problem_of(wall(rate=rate)).cause


@pytest.mark.parametrize("rate", ["u if x > 0 else -u", "u + max(x, 0)"])
def test_a_conditional_in_python(tmp_path, rate):
    (tmp_path / "m.py").write_text(PYTHON.replace("RATE", rate))
    problem = refusal_of(load_model, tmp_path / "m.py")
    assert problem.place.line == 3 and "use SymPy's Min, Max" in problem.cause


def particle(kind, *, is_constrained, is_formed):
    """A unit mass in the plane, pushed along x, and perhaps kept on the line y = x."""
    frame, origin = mechanics.ReferenceFrame("N"), mechanics.Point("O")
    origin.set_vel(frame, 0)
    point = origin.locatenew("P", X * frame.x + Y * frame.y)
    body, loads = mechanics.Particle("body", point, 1), [(point, U * frame.x)]
    rules, speeds = [Y - X] * is_constrained, [X.diff() - VX, Y.diff() - VY]
    if kind == "Lagrange":
        lagrangian = mechanics.Lagrangian(frame, body)
        method = mechanics.LagrangesMethod(lagrangian, [X, Y], loads, None, frame, rules or None)
        if is_formed:
            method.form_lagranges_equations()
        return method, [X, Y, X.diff(), Y.diff()]
    point.set_vel(frame, VX * frame.x + VY * frame.y)
    if kind == "Kane":
        ties = {"u_dependent": [VY], "velocity_constraints": [VY - VX]} if rules else {}
        method = mechanics.KanesMethod(frame, [X, Y], [VX] if rules else [VX, VY], speeds, **ties)
        if is_formed:
            method.kanes_equations([body], loads)
        return method, [X, Y, VX, VY]
    system = mechanics.System(frame, origin)
    system.add_coordinates(X, Y, independent=[True, not rules])
    system.add_speeds(VX, VY, independent=[True, not rules])
    system.add_kdes(*speeds)
    system.add_holonomic_constraints(*rules)
    system.add_bodies(body)
    system.add_loads(*loads)
    if is_formed:
        system.form_eoms()
    return system, [X, Y, VX, VY]


@pytest.mark.parametrize("kind", ["Lagrange", "Kane", "System"])
def test_sympy_mechanics(kind):
    def read(**keys):
        method, states = particle(kind, **keys)
        return build_model(states=states, inputs=[U], mechanics=method, constraints={"c": 1 - X})

    assert len(read(is_constrained=False, is_formed=True).mechanics.velocities) == 2
    unformed = refusal_of(read, is_constrained=False, is_formed=False)
    assert unformed.place.key == "mechanics" and "have not been formed" in unformed.cause
    constrained = refusal_of(read, is_constrained=True, is_formed=True)
    assert constrained.place.key == "mechanics" and "constraint equations" in constrained.cause
