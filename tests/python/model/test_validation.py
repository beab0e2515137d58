"""What a model may hold at each key, and how it is refused."""

import pytest

from recbf.graph import build
from recbf.model.expressions.kinds import Kind
from recbf.model.load import load_model, parse_model
from recbf.model.types import TIME, Interval, Method
from support.cases import CASES
from support.reading import problem_of, problems_of, value_of, wall

X, V, U = Kind.STATE.symbol("x", 0), Kind.STATE.symbol("v", 1), Kind.INPUT.symbol("u", 0)
WALL = "constraints.wall"


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_every_case_has_one_rate_for_each_state(path):
    model = load_model(path)
    velocities = model.mechanics.velocities if model.mechanics else ()
    assert sorted(s.name for s in (*model.dynamics, *velocities)) == sorted(
        s.name for s in model.states
    )
    assert model.name == path.stem


def test_every_key_of_a_constraint():
    more = """method = "hocbf"
order = 3
alpha = ["s", "k*s"]
gamma = "s^3"
epsilon = [0.5, "k/8"]
filter_alpha = "3*s"
penalty = "10*k"
[parameters]
k = 2"""
    (constraint,) = parse_model(wall(more=more)).constraints
    nodes = *constraint.alpha, constraint.gamma, *constraint.epsilon, constraint.filter_alpha
    assert (constraint.method, constraint.order) == (Method.HOCBF, 3)
    assert [value_of(node, s=5, k=2) for node in nodes] == [5, 10, 125, 0.5, 0.25, 15]
    assert value_of(constraint.penalty, k=3) == 30


def test_ranges():
    more = """[parameters]
k = 2
[domain]
x = ["-k", "k"]
t = [0, inf]
[input_bounds]
u = ["-inf", "k"]"""
    model = parse_model(wall(more=more))
    two = build.number(2)
    assert model.domain == {X: Interval(build.negate(two), two), TIME: Interval(build.ZERO)}
    assert model.input_bounds == {U: Interval(None, Kind.PARAMETER.symbol("k", 0))}


def test_a_default_outside_its_range_is_a_warning():
    (warning,) = parse_model(wall(more="[parameters]\nk = 2\n[domain]\nk = [0, 1]")).warnings
    assert (warning.place.line, warning.place.key) == (12, "domain.k")


def test_a_scenario_starts_at_zero_with_no_input_unless_told():
    more = "[[simulation]]\nduration = 2\ninitial.v = 1\n[[simulation]]\nduration = 1\nperiod = 0.5"
    first, second = parse_model(wall(more=more)).scenarios
    assert list(first.initial.items()) == [(X, build.ZERO), (V, build.ONE)]
    assert (first.nominal, first.duration, first.period) == ({U: build.ZERO}, 2, None)
    assert second.period == 0.5


@pytest.mark.parametrize("rate", ["u/(2 + x^2)", "x*(v*(u + 1) - u)", "u*u - u^2 + u", "2*w"])
def test_affine_dynamics_in_any_arrangement(rate):
    model = parse_model(wall(rate=rate, more='[definitions]\nw = "sin(x)*u"\nunused = "u^2"'))
    low, middle, high = (value_of(model.dynamics[V], x=2, v=3, u=u) for u in (0, 1, 2))
    assert high - middle == pytest.approx(middle - low)


@pytest.mark.parametrize("term", ["u^2", "sin(u)", "u*x*u", "/u", "2^u", "max(0, u)", "u*w"])
def test_the_term_that_is_not_affine_is_named(term):
    rate = f"v - x*(1 + {'x' * term.startswith('/')}{term})"
    problem = problem_of(wall(rate=rate, more='[definitions]\nw = "x + u"'))
    assert (problem.place.line, problem.place.key) == (6, "dynamics.v")
    assert f"affine in the inputs, but `{term}`" in problem.cause


def test_a_fault_is_traced_into_definitions():
    more = '[definitions]\na = "1 + b"\nb = "x*cos(u)"'
    assert "`cos(u)` (in the definition of `b`)" in problem_of(wall(rate="a", more=more)).cause
    assert "input `u` (in the definition of `b`)" in problem_of(wall("a", more=more)).cause


@pytest.mark.parametrize(
    ("more", "line", "key", "cause"),
    [
        ('alhpa = "s"', 9, f"{WALL}.alhpa", "did you mean `alpha`"),
        ('Alpha = "s"', 9, f"{WALL}.Alpha", "Letter case"),
        ('name = "a"', 9, f"{WALL}.name", "before the first [table]"),
        ("[domian]", 9, "domian", "did you mean `domain`"),
        ('method = "hobcf"', 9, f"{WALL}.method", "did you mean `hocbf`"),
        ('method = "backstepping"', 7, f"{WALL}.virtual", "needs the wanted rate"),
        ('virtual = { x = "-x" }', 9, f"{WALL}.virtual", "does not apply"),
        ('method = "backstepping"\nvirtual.x = "u"', 10, f"{WALL}.virtual.x", "input `u`"),
        ('method = "breeden"\norder = 3', 10, f"{WALL}.order", "has order 2"),
        ("order = 0", 9, f"{WALL}.order", "from 1 to"),
        ("order = 13", 9, f"{WALL}.order", "limit of 12"),
        ("order = 2.5", 9, f"{WALL}.order", "whole number"),
        ("order = true", 9, f"{WALL}.order", "whole number"),
        ('alpha = "x*s"', 9, f"{WALL}.alpha", "state `x`"),
        ('gamma = [\n"s^3",\n"t*s^3"]', 11, f"{WALL}.gamma.2", "time `t`"),
        ("alpha = []", 9, f"{WALL}.alpha", "empty"),
        ('filter_alpha = ["s"]', 9, f"{WALL}.filter_alpha", "found a list"),
        ("epsilon = -0.1", 9, f"{WALL}.epsilon", "cannot be negative"),
        ('epsilon = "x"', 9, f"{WALL}.epsilon", "state `x`"),
        ("epsilon = nan", 9, f"{WALL}.epsilon", "must be a number"),
        ("penalty = 0", 9, f"{WALL}.penalty", "must be positive"),
        ("[constraints.other]", 9, "constraints.other.psi", "missing"),
        ("[parameters]\nx = 1", 10, "parameters.x", "declared twice: it is already a state"),
        ("[parameters]\nk = 1\nk = 2", 11, "parameters.k", "first on line 10"),
        ('[parameters]\n"a b" = 1', 10, "parameters.a b", "not a name"),
        ('[parameters]\na = 1\nb = "a"', 11, "parameters.b", "goes in [definitions]"),
        ("[parameters]\na = 2020-01-01", 10, "parameters.a", "found a date"),
        ('[constants]\nk = "x"', 10, "constants.k", "state `x`"),
        ('[definitions]\na = "b"\nb = "c + x"\nc = "a"', 10, "definitions.a", "a -> b -> c -> a"),
        ('[definitions]\na = "a"', 10, "definitions.a", "a -> a"),
        ("[domain]\nx = [2, 1]", 10, "domain.x", "low is above high"),
        ("[domain]\nx = [1.00000000000000000001, 1]", 10, "domain.x", "low is above high"),
        ("[domain]\nx = [inf, inf]", 10, "domain.x.1", "low is above high"),
        ("[domain]\nx = [0,5, 1]", 10, "domain.x", "with a point"),
        ("[domain]\nu = [0, 1]", 10, "domain.u", "is an input, not a state or a parameter"),
        ('[domain]\nx = [0, "v"]', 10, "domain.x.2", "state `v`"),
        ('[parameters]\nk = 1\n[domain]\nk = [0, 2]\nx = [0, "k"]', 13, "domain.x", "has a range"),
        ('[input_bounds]\nu = [0, "x"]', 10, "input_bounds.u.2", "state `x`"),
        ('[input_bounds]\nu = [0, "k"]\n[parameters]\nk = -1', 10, "input_bounds.u", "low is"),
        ('[input_weights]\nu = "1/k"\n[parameters]\nk = 0', 10, "input_weights.u", "by zero"),
        ("[input_weights]\nu = -1", 10, "input_weights.u", "must be positive"),
        ("[simulation]", 9, "simulation.duration", "missing"),
        ("[[simulation]]\nduration = 1\nperiod = 0", 11, "simulation.1.period", "positive"),
        ('[simulation]\nduration = 1\nnominal.u = "u"', 11, "simulation.nominal.u", "input `u`"),
        ('[simulation]\nduration = 1\ninitial.x = "v"', 11, "simulation.initial.x", "state `v`"),
    ],
)
def test_refusal(more, line, key, cause):
    problem = problem_of(wall(more=more))
    assert (problem.place.file, problem.place.line, problem.place.key) == ("m.toml", line, key)
    assert cause in problem.cause


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('x = "v"', "", "the state `x` has no rate"),
        ('x = "v"', 'xx = "v"', "did you mean `x`"),
        ('["u"]', '["u", "u"]', "declared twice"),
        ('["u"]', "[]", "1 to"),
        ('["x", "v"]', '"x"', "a list of names"),
        ("states", "States", "did you mean `states`"),
        ("constraints.wall", "constraints", "has no name"),
        ("1 - x", "1 - u", "psi cannot depend on the input `u`"),
    ],
)
def test_refusal_of_a_required_part(old, new, cause):
    assert cause in problem_of(wall().replace(old, new)).cause


def test_a_newer_format_is_all_that_is_reported():
    assert "has format 2" in problem_of(wall("?", top="format = 2\nnovelty = 1")).cause
    assert parse_model(wall(top="format = 1")) == parse_model(wall())


def test_independent_problems_come_together_and_their_consequences_do_not():
    more = 'epsilon = pi/2\nodrer = 2\n[definitions]\nbad = "2x"\nworse = "bad + 1"'
    problems = problems_of(wall("worse + xx + vv", rate="u^2", more=more))
    assert [problem.place.line for problem in problems] == [6, 8, 8, 9, 10, 12]


def mechanics(matrix, forces='["u", 0]', more=""):
    return f"""states = ["q", "a", "b"]
inputs = ["u"]
constraints.c.psi = "1 - q"
dynamics.q = "a"
{more}
[mechanics]
velocities = ["a", "b"]
mass_matrix = {matrix}
forces = {forces}"""


@pytest.mark.parametrize(
    "matrix",
    [
        '[[9, "sin(2*q)"], ["2*sin(q)*cos(q)", 9]]',
        '[[1, 0], [0, "q^2"]]',
        '[[1, 0], [0, "q - 50"]]',
        "[[1e-12, 0], [0, 1e12]]",
        '[[1, "0.30000000000000004*cos(q)"], ["0.3*cos(q)", 1]]',
    ],
)
def test_mass_matrix_that_can_be_positive_definite(matrix):
    rows = parse_model(mechanics(matrix)).mechanics.mass_matrix
    assert rows[0][1] is rows[1][0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (mechanics("[[1, 0]]"), "expected 2 rows"),
        (mechanics("[[1, 0], [0]]"), "expected 2 entries"),
        (mechanics("[[1, 0], [0, 1]]", '["u"]'), "expected 2 forces"),
        (mechanics("[[1, 0], [0, 1]]", '["u^2", 0]'), "affine"),
        (mechanics('[[1, 0], [0, "u"]]'), "input `u`"),
        (mechanics('[[2, "sin(q)"], ["-sin(q)", 2]]'), "not symmetric"),
        (mechanics("[[2, 0.3], [0.300000001, 2]]"), "not symmetric"),
        (mechanics('[[2, "k"], [0, 2]]', more="parameters.k = 0"), "not symmetric"),
        (mechanics('[[2, "max(0, q - 1e9)"], [0, 2]]'), "not symmetric"),
        (mechanics("[[1, 2], [2, 1]]"), "not positive definite"),
        (mechanics("[[1, 1], [1, 1]]"), "not positive definite"),
        (mechanics('[[1, 0], [0, "cos(q) - 2"]]'), "not positive definite"),
        (mechanics('[[1, 0], [0, "q"]]', more="domain.q = [-2, -1]"), "not positive definite"),
        (mechanics('[[1, 0], [0, "m"]]', more="parameters.m = 0"), "not positive definite"),
        (mechanics('[[1, 0], [0, "m"]]', more='parameters.m = "?"'), "unexpected"),
        (mechanics("[[1, 0], [0, 1]]", more='dynamics.a = "u"'), "two rates"),
    ],
)
def test_refusal_of_mechanics(text, cause):
    assert cause in problem_of(text).cause
