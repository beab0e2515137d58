"""Lists, goals, input constraints and the cost matrix."""

import pytest

from recbf.model.expressions.kinds import Kind
from recbf.model.load import parse_model
from support.reading import problem_of, value_of, wall

C, W, R = map(Kind.FIELD.symbol, "cwr", range(3))
CARS = '[lists.cars]\nmost = 3\nfields = ["c", "w", "r"]\n'
POSTS = '[lists.posts]\nmost = 2\nfields = ["p"]\n'
RUN = "[simulation]\nduration = 1\n"


def numbers(items):
    return [{field.name: value_of(value) for field, value in item.items()} for item in items]


def two_inputs(more):
    return wall(rate="u + u2", more=more).replace('["u"]', '["u", "u2"]')


def test_a_constraint_with_a_field_stands_for_each_item():
    more = f"""{CARS}rates = {{ c = "w*t" }}
items = [{{ c = 4, r = "1/2" }}, {{}}]
[definitions]
gap = "c - x - r"
[domain]
c = [0, 9]
[constraints.speed]
psi = "2 - v"
{RUN}items = {{ cars = [{{ w = 1 }}] }}"""
    model = parse_model(wall("gap", more=more))
    (cars,) = model.lists
    assert [constraint.over for constraint in model.constraints] == [cars, None]
    assert model.row_ranges == [range(3), range(3, 4)]
    assert cars.fields == (C, W, R)
    assert {field: value_of(rate, w=2, t=3) for field, rate in cars.rates.items()} == {C: 6}
    assert numbers(cars.items) == [{"c": 4, "w": 0, "r": 0.5}, {"c": 0, "w": 0, "r": 0}]
    assert numbers(model.scenarios[0].items["cars"]) == [{"c": 0, "w": 1, "r": 0}]
    assert value_of(model.domain[C].high) == 9
    assert not model.warnings


def test_a_field_in_a_virtual_rate_counts():
    more = f'method = "backstepping"\nvirtual = {{ x = "w" }}\n{CARS}'
    assert parse_model(wall(more=more)).constraints[0].rows == 3


@pytest.mark.parametrize(
    ("psi", "more", "key"),
    [
        ("1 - x", "", "lists.cars"),
        ("c - x", "items = [{ r = 1 }, { c = 1 }]\n[domain]\nr = [0.5, 1]", "lists.cars.items.2"),
    ],
)
def test_warnings_about_a_list(psi, more, key):
    (warning,) = parse_model(wall(psi, more=CARS + more)).warnings
    assert warning.place.key == key


@pytest.mark.parametrize(
    ("rate", "more", "key"),
    [
        ("u + near", "", "dynamics.v"),
        ("u", '[goals.g]\nV = "near^2"', "goals.g.V"),
        ("u", '[input_constraints]\nlimit = "near - u"', "input_constraints.limit"),
        ("u", '[cost]\nmatrix = [["near"]]', "cost.matrix.1.1"),
        ("u", RUN + 'nominal = { u = "near" }', "simulation.nominal.u"),
    ],
)
def test_only_a_constraint_holds_a_field(rate, more, key):
    problem = problem_of(wall(rate=rate, more=f'{CARS}[definitions]\nnear = "c - x"\n{more}'))
    assert problem.place.key == key
    assert "cannot depend on the field `c` (in the definition of `near`)" in problem.cause


def test_goals():
    more = '[goals.a]\nV = "(v - 2)^2"\nalpha = "5*s"\npenalty = 0.5\n[goals.b]\nV = "v^2"'
    model = parse_model(wall(more=more))
    values = [[value_of(n, v=5, s=3) for n in (g.value, g.alpha, g.penalty)] for g in model.goals]
    assert values == [[9, 15, 0.5], [25, 3, 1]]
    assert len(model.constraints) == 1


def test_input_constraints_and_a_cost_matrix():
    more = """[input_constraints]
"left wheel" = "3 - v*u - u2"
[cost]
matrix = [["2 + x^2", "sin(x)*cos(x)"], ["cos(x)*sin(x)", 1]]"""
    model = parse_model(two_inputs(more))
    assert value_of(model.input_constraints["left wheel"], v=2, u=5, u2=1) == -8
    assert [[value_of(e, x=0) for e in row] for row in model.cost_matrix] == [[2, 0], [0, 1]]


MANY_ROWS = "".join(f'[constraints.c{i}]\npsi = "c - {i} - x"\n' for i in range(11))
MANY_FIELDS = f"[lists.a]\nmost = 1\nfields = {[f'f{i}' for i in range(101)]}"


@pytest.mark.parametrize(
    ("more", "key", "cause"),
    [
        ('[lists]\nmost = 1\nfields = ["c"]', "lists", "has no name"),
        ('[lists.a]\nfields = ["c"]', "lists.a.most", "missing"),
        (CARS.replace("3", "0"), "lists.cars.most", "from 1 to"),
        (CARS.replace("3", "10001"), "lists.cars.most", "10,000"),
        (CARS.replace("3", "10000") + MANY_ROWS, "lists", "110,001 rows"),
        (MANY_FIELDS, "lists.a.fields", "1 to 100 fields"),
        (CARS.replace('"r"', '"x"'), "lists.cars.fields.3", "already a state"),
        (CARS.replace('"r"', '"c"'), "lists.cars.fields.3", "declared twice"),
        (CARS + POSTS.replace('"p"', '"r"'), "lists.posts.fields.1", "call it `posts_r`"),
        (CARS.replace("cars", '"my cars"'), "lists.my cars", "not a name"),
        (CARS + "[parameters]\ncars_count = 1", "lists.cars", "`cars_count`"),
        (CARS + 'rates = { c = "u" }', "lists.cars.rates.c", "cannot depend on the input"),
        (CARS + POSTS + 'rates = { p = "w" }', "lists.posts.rates.p", "another list"),
        (CARS + POSTS + "items = [{ c = 1 }]", "lists.posts.items.1.c", "another list"),
        (CARS + "items = [{}, {}, {}, {}]", "lists.cars.items", "4 items, but `most` is 3"),
        (CARS + "items = [{ cc = 1 }]", "lists.cars.items.1.cc", "did you mean `c`"),
        (CARS + 'items = [{ c = "x" }]', "lists.cars.items.1.c", "cannot depend on the state"),
        (CARS + "items = [[1, 2, 3]]", "lists.cars.items.1", "`name = value`"),
        (CARS + RUN + "items = { car = [] }", "simulation.items.car", "did you mean `cars`"),
        (CARS + RUN + "items = [{ c = 1 }]", "simulation.items", "name of their list"),
        (
            CARS + POSTS + '[constraints.both]\npsi = "c + p - x"',
            "constraints.both.psi",
            "`c` of `cars` and `p` of `posts`",
        ),
        ('[goals]\nV = "v^2"', "goals", "has no name"),
        ("[goals.g]", "goals.g.V", "missing"),
        ("[goals.g]\nV = 1", "goals.g.V", "holds no state"),
        ('[goals.g]\nV = "u^2"', "goals.g.V", "cannot depend on the input"),
        ('[goals.g]\nV = "v^2"\npenalty = 0', "goals.g.penalty", "must be positive"),
        ('[goals.g]\nV = "v^2"\nalpha = "v"', "goals.g.alpha", "cannot depend on the state"),
        ('[input_constraints]\na = "1 - u^2"', "input_constraints.a", "polygon"),
        ('[input_constraints]\na = "1 - x"', "input_constraints.a", "holds no input"),
        ('[input_constraints]\na = "u + u2 <= 3"', "input_constraints.a", "`3 - (u + u2)`"),
        ("[cost]", "cost.matrix", "missing"),
        ("[cost]\nmatrix = [[1, 0]]", "cost.matrix", "2 rows, one for each input"),
        ("[cost]\nmatrix = [[2, 1], [0, 2]]", "cost.matrix.2.1", "not symmetric"),
        ("[cost]\nmatrix = [[1, 2], [2, 1]]", "cost.matrix", "not positive definite"),
        ('[cost]\nmatrix = [[1, "x"], ["x", "x^2"]]', "cost.matrix", "not positive definite"),
        ('[cost]\nmatrix = [[1, 0], [0, "u"]]', "cost.matrix.2.2", "cannot depend on the input"),
        ("[cost]\nmatrix = [[1, 0], [0, 1]]\n[input_weights]\nu = 2", "cost", "[input_weights]"),
    ],
)
def test_refusals(more, key, cause):
    problem = problem_of(two_inputs(more))
    assert problem.place.key == key and problem.place.line >= 9
    assert cause in problem.cause
