"""Calling the shapes and a model's own tables, from text and from SymPy."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy

from recbf import ModelError, build_model
from recbf.graph import balls, build
from recbf.graph.node import symbols_in
from recbf.graph.rewrite import substitute
from recbf.model.load import load_model, parse_model
from recbf.model.python.stand_ins import clamp, norm, smooth_max, smooth_min, table, wrap
from support.reading import EVERY_KEY, problem_of, psi_of, wall

x, v, u, k, t = sympy.symbols("x v u k t")
CUBES = "[tables.cube]\nx = [0, 1, 2, 3, 4, 5]\nvalues = [0, 1, 8, 27, 64, 125]\n"
GRID = list(range(6))
PLANE = f"[tables.plane]\nx = {GRID}\ny = {GRID}\n"
PLANE += f"values = {[[10 * i + j for j in GRID] for i in GRID]}\n"
# At x = 4 and v = 3.
SHAPES = {
    "smooth_max(2, x, v)": (smooth_max(2, x, v), math.log((math.exp(8) + math.exp(6)) / 2) / 2),
    "smooth_min(2, x, v)": (smooth_min(2, x, v), -math.log(math.exp(-8) + math.exp(-6)) / 2),
    "norm(x, v, 12)": (norm(x, v, 12), 13),
    "clamp(x, -1, v)": (clamp(x, -1, v), 3),
    "wrap(x)": (wrap(x), 4 - 2 * math.pi),
}


def at(node, **point):
    numbers = {symbol: build.number(point[symbol.name]) for symbol in symbols_in([node])}
    return balls.constant_value(substitute([node], numbers)[0])


def sympy_psi(psi, **keys):
    model = build_model(states=[x, v], inputs=[u], xdot=[v, u], constraints={"c": psi}, **keys)
    return model.constraints[0].psi


@pytest.mark.parametrize("text", SHAPES)
def test_a_shape_means_the_same_in_text_and_in_sympy(text):
    expression, expected = SHAPES[text]
    undefined = sympy.Function(type(expression).__name__)(*expression.args)
    assert psi_of(text) is sympy_psi(expression) is sympy_psi(undefined)
    assert at(psi_of(text), x=4, v=3) == pytest.approx(expected)
    assert float(expression.subs({x: 4, v: 3})) == pytest.approx(expected)


@pytest.mark.parametrize(
    "shape", [smooth_max(k, x, v), smooth_min(k, x, v), norm(k, x, v), clamp(x, k, v), wrap(k * x)]
)
@pytest.mark.parametrize("where", [1, 2.5, 4])
def test_sympy_differentiates_a_shape(shape, where):
    point, step = {k: 2, x: where, v: 3}, 1e-6
    for symbol, value in point.items():
        low, high = (float(shape.subs(point | {symbol: value + h})) for h in (-step, step))
        slope = float(shape.diff(symbol).subs(point))
        assert slope == pytest.approx((high - low) / (2 * step), abs=1e-6)


@pytest.mark.parametrize("section", ["parameters", "constants", "definitions"])
@pytest.mark.parametrize(
    "name", ["norm", "wrap", "clamp", "smooth_max", "margin", "period", "delay", "cost", "most"]
)
def test_a_new_word_can_be_the_models_own_name(section, name):
    psi = psi_of(f"{name}*x - math.norm(3, 4)", f"[{section}]\n{name} = 2")
    assert at(psi, x=7, **{name: 2}) == 9


def test_a_function_of_time_can_have_the_name_of_a_shape():
    state = sympy.Function("wrap")(t)
    model = build_model(states=[state], inputs=[u], xdot=[u], constraints={"c": state})
    assert model.constraints[0].psi is model.states[0]
    assert model.states[0].name == "wrap"


def test_tables_pass_through_their_points():
    more = f'{CUBES}{PLANE}[constants]\nc = "cube(2)"\n[definitions]\nd = "plane(x, v)"'
    assert at(psi_of("cube(x) + c", more), x=3) == pytest.approx(35)
    assert at(psi_of("d", more), x=2, v=5) == pytest.approx(25)


def test_points_may_use_constants():
    more = CUBES.replace("4, 5]", '4, "last"]') + '[constants]\nlast = "a + pi"\na = 2'
    assert at(psi_of("cube(2 + pi) + x", more), x=0) == pytest.approx(125)


def test_a_table_hides_a_function():
    assert at(psi_of("norm(x) + math.norm(x, 0)", CUBES.replace("cube", "norm")), x=2) == 10


@pytest.mark.parametrize("cube", [table("cube"), sympy.Function("cube")])
def test_a_table_in_sympy(cube):
    tables = {cube: {"x": np.arange(6.0), "values": np.arange(6.0) ** 3}}
    psi = sympy_psi(cube(x) + cube(t) + cube(t - 1), tables=tables)
    assert psi is psi_of("cube(x) + cube(t) + cube(t - 1)", CUBES)
    for slope in (cube(x).diff(x), cube(2 * x).diff(x), cube(t).diff(t)):
        with pytest.raises(ModelError, match="cannot differentiate a table"):
            sympy_psi(slope, tables=tables)


def test_sympy_calls_are_counted_too():
    with pytest.raises(ModelError, match="`clamp` takes three arguments, not 2"):
        sympy_psi(clamp(x, 1))


@pytest.mark.parametrize(
    ("psi", "more", "key", "cause"),
    [
        ("wrap(x, v)", "", "constraints.wall.psi", "takes one argument, not 2"),
        ("smooth_max(0, x, v)", "", "constraints.wall.psi", "smooth_max(0, x, v)"),
        ("cube", CUBES, "constraints.wall.psi", "is a table: call it"),
        ("cube(x, v)", CUBES, "constraints.wall.psi", "takes one argument, not 2"),
        ("plane(x)", PLANE, "constraints.wall.psi", "takes two arguments, not 1"),
        ("cubes(x)", CUBES, "constraints.wall.psi", "did you mean `cube`"),
        ("x", CUBES.replace("cube", "v"), "tables.v", "already a state"),
        ("x", CUBES.replace(".cube", ""), "tables", "has no name"),
        ("cube(x)", CUBES.replace("2, 3", "3, 2"), "tables.cube.x", "must increase"),
        ("cube(x)", CUBES.replace("2, 3", "2, 2"), "tables.cube.x", "repeat"),
        ("cube(x)", CUBES.replace(", 125", ""), "tables.cube.values", "5"),
        ("cube(x)", CUBES.replace("27", "nan"), "tables.cube.values.4", "must be a number"),
        ("cube(x)", CUBES.replace("4, 5]", "4, inf]"), "tables.cube.x.6", "infinity"),
        ("cube(x)", CUBES.replace("27", '"v"'), "tables.cube.values.4", "the state `v`"),
        ("cube(x)", CUBES.replace("27", '"cube(1)"'), "tables.cube.values.4", "from a table"),
        ("cube(x)", CUBES.replace("27", "[27]"), "tables.cube.values", "no `y`"),
        ("cube(x)", CUBES + "degree = 99", "tables.cube.degree", "odd number"),
        ("one(x)", "[tables.one]\nx = [0]\nvalues = [1]", "tables.one.x", "points"),
        ("plane(x, v)", PLANE.replace("24, ", ""), "tables.plane.values", "row 3"),
    ],
)
def test_refusals(psi, more, key, cause):
    problem = problem_of(wall(psi, more=more))
    assert problem.place.key == key and cause in problem.cause


def test_a_point_with_a_faulty_constant_gives_one_message():
    more = CUBES.replace("27", '"c"') + '[constants]\nc = "1/0"'
    assert problem_of(wall("cube(x)", more=more)).place.key == "constants.c"


def test_an_input_in_a_table_is_not_affine():
    assert "affine in the inputs" in problem_of(wall(rate="cube(u)", more=CUBES)).cause


def test_every_new_key_in_python():
    y, vx, vy, ax, ay, mass, wind = sympy.symbols("y vx vy ax ay mass wind")
    cx, cy, ux, r, gap = sympy.symbols("cx cy ux r gap")
    drag, slope = table("drag"), table("slope")
    heights = np.array([[0, 1, 2, 0], [1, 3, 2, 0], [0, 2, 1, 0], [0, 0, 1, 0]]) / 10
    model = build_model(
        states=[x, y, vx, vy],
        inputs=[ax, ay],
        parameters={mass: 1.5},
        controller={"period": 0.02, "delay": 0.04},
        disturbances={wind: (-0.25, 0.25)},
        measurement_errors={x: 0.01},
        tables={
            drag: {
                "x": np.arange(6) - 2.5,
                "values": [-1.25, -0.45, -0.05, 0.05, 0.45, 1.25],
                "overshoot": False,
            },
            slope: {"x": (-4, 0, 2, 4), "y": (-4, -1, 1, 4), "values": heights, "degree": 3},
        },
        lists={
            "discs": {
                "most": 4,
                "fields": [cx, cy, ux, r],
                "rates": {cx: ux},
                "items": [{cx: 1, cy: 1, r: 0.5}],
            }
        },
        definitions={gap: norm(x - cx, y - cy) - r},
        xdot=[vx, vy, (ax + wind - drag(vx)) / mass, ay / mass - slope(x, y)],
        domain={r: (0.1, 1)},
        input_constraints={"grip": 3 - ax - ay},
        cost=sympy.Matrix([[1 + vx**2, 0.5], [0.5, 1]]),
        constraints={
            "clear": {"psi": gap, "margin": 0.01},
            "room": smooth_min(8, 4 - x, smooth_max(8, 4 - y, x)),
        },
        goals={"cruise": {"V": (vx - 1) ** 2, "alpha": lambda s: 2 * s, "penalty": 0.5}},
        simulation={
            **{"duration": 10, "start": 1.5, "seed": 3, "sent": {ax: 0.5}, "plant": {mass: 1.8}},
            "nominal": {ax: clamp(-x, -1, 1), ay: wrap(t)},
            "disturbances": {wind: sympy.sin(t) / 4},
            "measurement_errors": {x: -0.01},
            "items": {"discs": [{cx: 2, ux: -0.1, r: 0.25}]},
        },
    )
    assert model == replace(load_model(EVERY_KEY), name="model", description="")
    assert not parse_model(EVERY_KEY.read_text()).warnings
