"""No name changes a number: a model gives the same rows whatever its symbols are called."""

import random
import re
from functools import cache

import numpy as np
import pytest

import recbf
from recbf.derive.derivation import derive
from recbf.emit.files import generate_files
from recbf.errors import ModelError
from recbf.model.load import parse_model
from support.cases import ROOT
from support.marks import few_quick

# Every name is written as Nk. Between them the models reach each kind of row and of C function.
MODELS = {
    "held": """
        states = ["N0", "N1", "N2"]
        inputs = ["N3", "N4"]
        parameters = { N5 = 0.7, N6 = 3 }
        disturbances = { N7 = [-0.02, 0.02], N8 = [-0.1, 0.2] }
        definitions = { N9 = "N5*sin(N0) + N10(N1)", N11 = "N6 + N5^2" }
        tables.N10 = { x = [-3, -1, 0, 1, 3], values = [-1, -0.2, 0, 0.3, 0.9] }
        dynamics = { N0 = "N1 + N7", N1 = "N3 - N9 + N8", N2 = "N4 + N0 + N7" }
        input_bounds = { N3 = ["-N11", "N11"], N4 = [-1, 1] }
        measurement_errors = { N0 = 0.001 }
        controller = { period = 0.01, delay = 0.025 }
        constraints.N12 = { psi = "1 - N0", epsilon = 0.1, margin = 0.01 }
        constraints.N13 = { psi = "1 + N0", gamma = "s^3", epsilon = 0.1 }
        constraints.N14 = { psi = "1 - N2", penalty = "N11" }
        goals.N15.V = "N2^2"
        input_constraints.N16 = "N11 - N3 - N4"
    """,
    "paper": """
        states = ["N0", "N1", "N2", "N3", "N4"]
        inputs = ["N5", "N6"]
        disturbances = { N7 = [-0.02, 0.02] }
        definitions = { N8 = "max(N0, N1)", N9 = "N0 - N1 + N2 - N3" }
        dynamics = { N0 = "N2 + N7", N1 = "N3", N2 = "N5", N3 = "N6 + N9", N4 = "N0" }
        constraints.N10 = { psi = "2 - N8", epsilon = 0.1 }
        constraints.N11 = { psi = "2 - N4", epsilon = 0.1 }
        constraints.N12.psi = "3 - N0^2 - N1^2"
        constraints.N12.method = "backstepping"
        constraints.N12.virtual = { N0 = "-N0", N1 = "-2*N1" }
    """,
    "list": """
        states = ["N0", "N1"]
        inputs = ["N2"]
        parameters = { N3 = 0.01 }
        dynamics = { N0 = "N1", N1 = "N2" }
        input_bounds.N2 = [-4, 4]
        measurement_errors = { N0 = 0.001, N1 = 0.002 }
        controller = { period = "N3", delay = 0.02 }
        constraints.N8 = { psi = "(N0 - N5)^2 - N7^2", epsilon = 0.1 }
        [lists.N4]
        most = 2
        fields = ["N5", "N6", "N7"]
        rates = { N5 = "N6" }
        items = [{ N5 = 1, N6 = -0.5, N7 = 0.2 }]
    """,
}
NAME = re.compile(r"\bN\d+\b")
WORD = re.compile(r"\b[A-Za-z]\w*")


def renamed(text, names):
    return NAME.sub(lambda match: names.get(match[0], match[0]), text)


def c_text(text):
    return "".join(generate_files(derive(parse_model(text)), batch=True).values())


def without_comments(code):
    return re.sub(r"/\*.*?\*/", "", code, flags=re.DOTALL)


@cache
def generator_words():
    """Those in the strings from which the generator makes names."""
    sources = [(ROOT / "generator" / "recbf" / part).rglob("*.py") for part in ("derive", "emit")]
    text = "".join(path.read_text(encoding="utf-8") for paths in sources for path in sorted(paths))
    strings = " ".join(re.findall(r'"([\w{} ]+)"', text))
    words = WORD.findall(strings)
    return sorted({*words, *(part for word in words for part in word.split("_") if part)})


def hostile_names(text, rng):
    """Words of the generator and of this model's own C, as far as the format allows them."""
    output = sorted(set(WORD.findall(without_comments(c_text(text)))))
    names = {}
    for old in dict.fromkeys(NAME.findall(text)):
        while old not in names:
            word = rng.choice(rng.choice([output, generator_words()]))
            word = NAME.sub(rng.choice([*names.values(), "x"]), word.replace("_", " "))
            choice = {**names, old: word.replace(" ", "_")}
            # These two would change what the formulas say.
            if choice[old] not in (*names.values(), "s", "t") and is_the_same_model(text, choice):
                names = choice
    return names


def is_the_same_model(text, names):
    if set(names.values()) & set(re.findall(r"\w+(?=\()", text)):
        return False
    try:
        parse_model(renamed(text, names))
    except ModelError:
        return False
    return True


def results(text):
    compiled = recbf.compile_model(parse_model(text))
    rng = np.random.default_rng(0)
    # On a coarse grid many states lie on a kink, where a side has to be chosen.
    states = rng.integers(-4, 5, (200, len(compiled.states))) * 0.3
    nominal = rng.uniform(-5, 5, (200, len(compiled.inputs)))
    found = [*compiled.eval(states), *compiled.rows(states), *compiled.filter(states, nominal)]
    if compiled.sent_count:
        sent = rng.uniform(-1, 1, (200, compiled.sent_count, len(compiled.inputs)))
        found += compiled.filter_delayed(states, sent, nominal)
    return found


def assert_same_results(one, other):
    for expected, found in zip(results(one), results(other), strict=True):
        assert np.isfinite(expected).all()
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("seed", few_quick(range(2), 2))
@pytest.mark.parametrize("kind", MODELS)
def test_hostile_names_leave_every_bit_as_it_was(kind, seed):
    text = MODELS[kind]
    assert_same_results(text, renamed(text, hostile_names(text, random.Random(seed))))


def shape_of_c(text):
    """The code with every name blanked, and so its operations and numbers in their order."""
    return "".join(WORD.sub("_", without_comments(c_text(text))).split())


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.slow
def test_many_more_names_leave_the_operations_as_they_were(kind):
    text, rng = MODELS[kind], random.Random(kind)
    for _ in range(8):
        names = {old: f"{new}_0".lower() for old, new in hostile_names(text, rng).items()}
        if is_the_same_model(text, names):
            assert shape_of_c(renamed(text, names)) == shape_of_c(text.replace("N", "n")), names


def test_a_disturbance_called_push():
    text = (ROOT / "tests/data/faults" / "named_push.toml").read_text(encoding="utf-8")
    own, other = (without_comments(c_text(text.replace("push", name))) for name in ("push", "wind"))
    assert own == other
    # Each row must allow for a drift of 2e-5 towards its wall.
    assert own.count(", -2e-05, ") == 2


@pytest.mark.parametrize("name", ["recbf_x", "model_least_effect_1", "model_table_x", "FLT_X"])
@pytest.mark.slow
def test_a_name_that_no_ending_frees(name):
    text = MODELS["held"].replace("N10", "x")
    assert_same_results(text, renamed(text, {"N0": name}))
