"""The keys that describe the loop as it really runs, and what the filter is not told."""

from fractions import Fraction
from pathlib import Path

import pytest

from recbf.model.expressions.kinds import Kind
from recbf.model.load import load_model, parse_model
from support.reading import problem_of, value_of, wall

X, U = Kind.STATE.symbol("x", 0), Kind.INPUT.symbol("u", 0)
WIND, MASS = Kind.DISTURBANCE.symbol("wind", 0), Kind.PARAMETER.symbol("m", 0)
LOOPS = sorted((Path(__file__).parents[2] / "data/loops").glob("*.toml"))
WINDY = "[disturbances]\nwind = [-1, 1]\ngust = [0, 2]\n"
RUN = "[simulation]\nduration = 1\n"


def test_every_loop_has_a_controller_and_no_warning():
    models = [load_model(path) for path in LOOPS]
    assert len(models) >= 8
    assert all(model.controller and not model.warnings for model in models)


def test_every_key():
    more = """margin = "m/100"
[parameters]
m = 2
[controller]
period = "1/(10*m)"
delay = 0.15
[disturbances]
wind = ["-m", 3]
[measurement_errors]
x = "m/50"
[simulation]
duration = 1
start = 4
seed = 7
sent = { u = "m + 1" }
plant = { m = "1.5*m" }
disturbances = { wind = "x*t" }
measurement_errors = { x = "v - t" }"""
    model = parse_model(wall(rate="(u + wind*cos(x))/m", more=more))
    (scenario,) = model.scenarios
    nodes = [
        *(model.constraints[0].margin, model.controller.period, model.measurement_errors[X]),
        *(model.disturbances[WIND].low, model.disturbances[WIND].high),
        *(scenario.sent[U], scenario.plant[MASS]),
        *(scenario.disturbances[WIND], scenario.measurement_errors[X]),
    ]
    values = [value_of(node, m=4, x=2, v=1, t=5) for node in nodes]
    assert values == pytest.approx([0.04, 0.025, 0.08, -4, 3, 5, 6, 10, -4])
    assert model.controller.delay == Fraction(3, 20)
    assert (scenario.start, scenario.seed, scenario.period) == (4, 7, None)


@pytest.mark.parametrize(
    ("rate", "term"),
    [
        ("u + wind^2 + gust", "`wind^2`"),
        ("u*wind + gust", "`u*wind`"),
        ("u + wind*gust", "`wind*gust`"),
        ("u/(2 + wind) + gust", "`/(2 + wind)`"),
        ("u + sin(x + wind) + gust", "`sin(x + wind)`"),
        ("u + drag", "`abs(v - wind)` (in the definition of `drag`)"),
    ],
)
def test_a_disturbance_enters_affinely(rate, term):
    problem = problem_of(wall(rate=rate, more=f'{WINDY}[definitions]\ndrag = "abs(v - wind)"'))
    assert problem.place.key == "dynamics.v"
    assert "affine in the disturbances" in problem.cause and term in problem.cause


@pytest.mark.parametrize(
    ("more", "key"),
    [
        ('alpha = "air*s"', "constraints.wall.alpha"),
        ('[constraints.other]\npsi = "air"', "constraints.other.psi"),
        (RUN + 'nominal = { u = "air" }', "simulation.nominal.u"),
        (RUN + 'disturbances = { gust = "wind" }', "simulation.disturbances.gust"),
        ('[input_constraints]\nlimit = "u + air"', "input_constraints.limit"),
    ],
)
def test_the_filter_is_never_told_a_disturbance(more, key):
    problem = problem_of(wall(more=f'{more}\n{WINDY}[definitions]\nair = "2*wind"'))
    assert problem.place.key == key
    assert "cannot depend on the disturbance `wind`" in problem.cause


def test_a_disturbance_may_be_a_force_but_no_mass():
    text = wall(more=WINDY).replace('v = """u"""', "") + '[mechanics]\nvelocities = ["v"]\n'
    assert not parse_model(text + 'mass_matrix = [[1]]\nforces = ["u + wind + gust"]').warnings
    problem = problem_of(text + 'mass_matrix = [["2 + wind"]]\nforces = ["u"]')
    assert "the mass matrix cannot depend on the disturbance" in problem.cause


def test_an_unused_disturbance_is_warned_of():
    (warning,) = parse_model(wall(rate="u + wind", more=WINDY)).warnings
    assert (warning.place.key, warning.place.line) == ("disturbances.gust", 11)


@pytest.mark.parametrize(
    ("more", "key", "cause"),
    [
        ("margin = -1", "constraints.wall.margin", "cannot be negative"),
        ('margin = "x"', "constraints.wall.margin", "cannot depend on the state"),
        ("[controller]", "controller.period", "missing"),
        ("[controller]\nperiod = 0", "controller.period", "must be positive"),
        ("[controller]\nperiod = 1\ndelay = -1", "controller.delay", "cannot be negative"),
        ("[controller]\nperiod = 0.001\ndelay = 200", "controller.delay", "10,000 periods"),
        (
            '[parameters]\nd = 1\n[controller]\nperiod = 1\ndelay = "d"',
            "controller.delay",
            "it is a constant",
        ),
        (RUN + "delay = 1", "simulation.delay", "belongs in [controller]"),
        ("[disturbances]\nw = [0, inf]", "disturbances.w.2", "must be finite"),
        ("[disturbances]\nw = [1, -1]", "disturbances.w", "low is above high"),
        ("[disturbances]\nw = 1", "disturbances.w", "`[low, high]`"),
        ('[disturbances]\nw = [0, "v"]', "disturbances.w.2", "cannot depend on the state"),
        ("[disturbances]\nx = [0, 1]", "disturbances.x", "already a state"),
        (WINDY + "[domain]\nwind = [0, 1]", "domain.wind", "is a disturbance, not a state"),
        ("[measurement_errors]\nu = 1", "measurement_errors.u", "not a state"),
        ("[measurement_errors]\nx = -1", "measurement_errors.x", "cannot be negative"),
        ("[measurement_errors]\nx = [-1, 1]", "measurement_errors.x", "one number"),
        (RUN + "disturbances = { x = 1 }", "simulation.disturbances.x", "not a disturbance"),
        (RUN + "plant = { k = 1 }\n[constants]\nk = 2", "simulation.plant.k", "not a parameter"),
        (RUN + "measurement_errors = { x = 1 }", "simulation.measurement_errors.x", "exactly"),
        (RUN + "sent = { u = 1 }", "simulation.sent", "no `delay`"),
        (RUN + 'start = "t"', "simulation.start", "cannot depend on the time"),
        (RUN + "seed = -1", "simulation.seed", "cannot be negative"),
        (RUN + "seed = 0.5", "simulation.seed", "whole number"),
    ],
)
def test_refusals(more, key, cause):
    problem = problem_of(wall(more=more))
    assert problem.place.key == key and problem.place.line >= 9
    assert cause in problem.cause
