"""Models built from SymPy objects, and the files that hold them."""

import math
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from sympy.physics import mechanics as me

from recbf.errors import ModelError
from recbf.graph import build
from recbf.graph.node import walk
from recbf.model.load import load_model, parse_model
from recbf.model.python.from_sympy import build_model
from recbf.model.types import TIME
from support.reading import psi_of, value_of, wall

x, v, u, k, s, t = sp.symbols("x v u k s t")


def wall_model(psi=1 - x, **keys):
    rates = {} if keys.keys() & {"f", "g", "xdot", "dynamics"} else {"xdot": [v, u]}
    given = {"states": [x, v], "inputs": [u], "constraints": {"wall": psi}}
    return build_model(**given | rates | keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"f": sp.Matrix([v, 0]), "g": sp.Matrix([0, 1])},
        {"f": (v, 0), "g": [0, 1.0]},
        {"f": ["v", 0], "g": np.array([[0], [1]])},
        {"xdot": sp.ImmutableMatrix([[v, u]]), "states": sp.Matrix([x, v]), "inputs": u},
        {"dynamics": {x: v, "v": "u"}, "states": "x v"},
        {"states": sp.symbols("x v", real=True), "inputs": [sp.Symbol("u", positive=True)]},
    ],
)
def test_every_form_gives_the_model_of_the_toml_file(keys):
    assert wall_model(**keys) == parse_model(wall())


def test_every_key_mirrors_toml():
    model = wall_model(
        parameters={k: sp.pi / 6},
        constants={"c": Fraction(1, 3)},
        definitions={"gap": k - x},
        domain={x: (-sp.oo, 0.1), t: sp.Interval(0, 1)},
        input_bounds={u: (-k, math.inf)},
        input_weights={u: np.float32(0.1)},
        constraints={"wall": {"psi": "gap*c", "alpha": [k * s, sp.atan], "gamma": lambda z: z**3}},
        simulation={"duration": 2, "nominal": {u: sp.sin(t)}},
    )
    more = """alpha = ["k*s", "atan(s)"]
gamma = "s^3"
[simulation]
duration = 2
nominal.u = "sin(t)"
"""
    top = """parameters.k = "pi/6"
constants.c = "1/3"
definitions.gap = "k - x"
domain = { x = [-inf, 0.1], t = [0, 1] }
input_bounds.u = ["-k", inf]
input_weights.u = 0.1"""
    assert model == parse_model(wall("gap*c", more=more, top=top))


@pytest.mark.parametrize(
    "psi",
    [
        sp.Max(x, v, 0.2) - sp.Min(x, -v) + sp.Abs(x - v) * sp.sign(x - v),
        sp.sec(x) + sp.csc(x) * sp.cot(v) - sp.coth(x) + sp.sech(v) * sp.csch(v),
        sp.E * sp.log(x, 2) + sp.log(x, 3, evaluate=False) + x**v / sp.sqrt(v) ** 3,
        sp.atan2(x, -v) + sp.Heaviside(x - v) + 3 * sp.Heaviside(v - x),
        sp.Derivative(sp.sin(x) * v, x) + sp.Abs(sp.exp(x)),
    ],
    ids=str,
)
def test_values_agree_with_sympy(psi):
    expected = float(psi.doit().subs({x: 0.3, v: 0.7}))
    assert value_of(wall_model(psi).constraints[0].psi, x=0.3, v=0.7) == pytest.approx(expected)


def test_floats_are_their_shortest_decimal():
    assert wall_model(0.1 - 1e-8 * x).constraints[0].psi is psi_of("0.1 - 1e-8*x")


def test_deep_and_shared_expressions_stay_shared():
    psi = x
    for _ in range(1500):
        psi = sp.Add(sp.sin(psi, evaluate=False), sp.cos(psi, evaluate=False), evaluate=False)
    assert len(walk([wall_model(psi).constraints[0].psi])) == 1 + 3 * 1500


def test_the_graph_has_a_limit(monkeypatch):
    monkeypatch.setattr("recbf.model.python.sympy_terms.MAX_TERMS", 100)
    with pytest.raises(ModelError, match="more terms than the limit of 100"):
        wall_model(sp.Add(*(sp.sin(i * x) for i in range(99))))


def test_latex_and_indexed_names():
    theta, q = sp.Symbol(r"\theta_{1}"), sp.MatrixSymbol("q", 1, 1)
    model = wall_model(theta, states=[theta, q], xdot=[q[0], u])
    assert [state.name for state in model.states] == ["theta_1", "q_0_0"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"psi": sp.besselj(0, x)}, "`besselj` is not supported"),
        ({"psi": sp.Piecewise((x, x > 0), (0, True))}, "Min, Max"),
        ({"psi": sp.Function("sin")(x)}, "has no formula"),
        ({"psi": x >= 0}, "comparison"),
        ({"psi": sp.I * x}, "imaginary unit"),
        ({"psi": x / 0}, "division by zero"),
        ({"psi": k - x}, "unknown name `k`"),
        ({"xdot": [v, x + sp.sin(2 * u)]}, r"affine in the inputs, but `sin\(2\*u\)`"),
        ({"paramters": {k: 1}}, "did you mean `parameters`"),
        ({"xdot": [v]}, "expected 2 entries"),
        ({"f": [v, 0]}, "g: this key is missing"),
        ({"f": [v, 0], "g": sp.eye(2)}, "expected 1 columns"),
        ({"f": [v, 0], "g": [0, u]}, "affine"),
        ({"f": [v, 0], "g": [0, 1], "xdot": [v, u]}, "give the rates once"),
        ({"states": {x, v}}, "found a set"),
        ({"states": [x, 2 * v]}, "expected a symbol"),
        ({"dynamics": {x: v, v: u, sp.Symbol("v", real=True): 0}}, "given twice"),
        ({"parameters": {sp.Symbol("a_1"): 1, sp.Symbol("a_{1}"): 2}}, "both be called"),
        ({"parameters": {k: math.nan}}, "must be a number"),
        ({"parameters": [k]}, "expected a table"),
        ({"constraints": {"c": {"psi": x, "alpha": lambda z: s * z}}}, "`s` is the argument"),
    ],
)
def test_refusal(keys, message):
    with pytest.raises(ModelError, match=message):
        wall_model(**keys)


def pendulum_acceleration(model, **point):
    ((mass,),), (force,) = model.mechanics.mass_matrix, model.mechanics.forces
    return value_of(force, **point) / value_of(mass, **point)


def test_the_lagrangian_example():
    model = load_model(Path(__file__).parents[3] / "models" / "pendulum.py")
    theta, omega = model.states
    assert (model.name, theta.name, omega.name) == ("pendulum", "theta", "theta_dot")
    assert model.dynamics == {theta: omega}
    actual = pendulum_acceleration(model, theta=0.4, torque=2, mass=3, length=0.5)
    assert actual == pytest.approx(2 / 0.75 - 9.81 / 0.5 * math.sin(0.4))


def test_kanes_method_with_a_rate_in_psi():
    q, w, torque = me.dynamicsymbols("q w torque")
    ground, pivot = me.ReferenceFrame("N"), me.Point("O")
    rod = ground.orientnew("A", "Axis", (q, ground.z))
    pivot.set_vel(ground, 0)
    bob = pivot.locatenew("P", -0.5 * rod.y)
    bob.v2pt_theory(pivot, ground, rod)
    kane = me.KanesMethod(ground, [q], [w], kd_eqs=[q.diff() - w])
    loads = [(bob, -3 * 9.81 * ground.y), (rod, torque * ground.z)]
    kane.kanes_equations([me.Particle("bob", bob, 3)], loads)
    psi = me.dynamicsymbols._t - q.diff()
    model = build_model(
        states=[kane.q, kane.u], inputs=torque, mechanics=kane, constraints={"c": psi}
    )
    assert model.constraints[0].psi is build.subtract(TIME, model.states[1])
    actual = pendulum_acceleration(model, q=0.4, w=1, torque=2)
    assert actual == pytest.approx(2 / 0.75 - 9.81 / 0.5 * math.sin(0.4))


def test_a_lagrangian_with_floats_counts_as_symmetric():
    a, b = me.dynamicsymbols("a b")
    speed = 0.37 * sp.cos(a) * a.diff() + (0.1 + 1 / 7) * sp.sin(b) * b.diff()
    mass = sp.hessian(1.3 / 3 * speed**2 + a.diff() ** 2 + b.diff() ** 2, [a.diff(), b.diff()])
    mass[1, 0] *= 1 + 2**-52
    mechanics = {"velocities": [a.diff(), b.diff()], "mass_matrix": mass, "forces": [u, 0]}
    states = [a, b, a.diff(), b.diff()]
    rows = wall_model(a, states=states, dynamics={}, mechanics=mechanics).mechanics.mass_matrix
    expected = 2.6 / 3 * 0.37 * math.cos(1) * (0.1 + 1 / 7) * math.sin(2)
    assert value_of(rows[1][0], a=1, b=2) == pytest.approx(expected, rel=1e-14)


def test_time_is_whatever_the_states_depend_on():
    tau = sp.Symbol("tau")
    q = sp.Function("q")(tau)
    model = wall_model(tau - q, states=[q, q.diff(), q.diff(tau, 2)], dynamics={q.diff(tau, 2): u})
    assert [rate.name for rate in model.dynamics.values()] == ["q_dot", "q_ddot", "u"]
    assert model.constraints[0].psi is build.subtract(TIME, model.states[0])


FILE = """from recbf.model.python.from_sympy import build_model
from shared import LIMIT
print("deriving")
model = build_model(
    states="x", inputs="u", xdot="u",
    constraints={"c": {"psi": LIMIT}},
)
"""


def write_model(folder, text=FILE, shared="LIMIT = '1 - x'"):
    folder.mkdir(exist_ok=True)
    (folder / "shared.py").write_text(shared)
    (folder / "2 arms.py").write_text(text)
    return folder / "2 arms.py"


def test_files_use_their_own_neighbours_and_leave_no_trace(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    search_path = list(sys.path)
    for limit in (1, 2):
        model = load_model(write_model(tmp_path / str(limit), shared=f"LIMIT = '{limit} - x'"))
        assert (model.name, value_of(model.constraints[0].psi, x=0)) == ("model_2_arms", limit)
    assert not list(tmp_path.rglob("__pycache__"))
    assert (sys.path, capsys.readouterr().out) == (search_path, "")


@pytest.mark.parametrize(
    ("text", "shared", "message"),
    [
        ("import sympy\nsympy.eye(2)[5]", "", "2 arms.py:2: IndexError"),
        ("\n\nmodel = (", "", "2 arms.py:3: SyntaxError"),
        ("raise SystemExit(0)", "", "2 arms.py:1: the file exits"),
        ("other = 1", "", "2 arms.py: the file defines no `model`"),
        ("model = {}", "", "2 arms.py: the file sets `model` to a dict"),
        (FILE, "\n1/0", "shared.py:2: ZeroDivisionError"),
        (FILE, "LIMIT = 'y'", "2 arms.py:6: constraints.c.psi: unknown name `y`"),
    ],
)
def test_faults_in_a_file_have_its_line(tmp_path, text, shared, message):
    with pytest.raises(ModelError) as refusal:
        load_model(write_model(tmp_path, text, shared))
    assert str(refusal.value).startswith(f"{tmp_path}/{message}")
