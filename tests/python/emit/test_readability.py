"""Each local of a generated file means one thing, and a derived constant says what it is."""

import re
from collections import Counter

import pytest

from recbf.derive.derivation import derive
from recbf.emit.files import generate_files
from recbf.emit.reserved import FILTER_LOCALS
from recbf.model.load import parse_model
from support.cases import ROOT
from support.firmware import model_of

# It has a crossing, a search, a list, a delay, errors of measurement and the general solver.
MODEL = """states = ["STATE", "speed", "force"]
inputs = ["jerk"]
definitions.DEFINITION = "sin(speed) + 2"
dynamics = { STATE = "speed", speed = "force*DEFINITION", force = "jerk" }
input_bounds.jerk = [-4, 4]
measurement_errors.speed = 0.001
controller = { period = 0.01, delay = 0.02 }
lists.marks = { most = 2, fields = ["mark"] }
constraints.near = { psi = "mark - STATE^2", epsilon = 0.1 }
constraints.slow = { psi = "1 - speed", epsilon = 0.1 }
goals.rest.V = "force^2"
"""
DECLARED = re.compile(r"\b(?:double|int|long|recbf_\w+|model_\w+) \**(\w+)(?=[,;)\[]| =)")


def files_of(model):
    return generate_files(derive(model))


def declarations(state="position", definition="traction"):
    """How often the filter's file declares each name, leaving out the members of structs."""
    model = parse_model(MODEL.replace("STATE", state).replace("DEFINITION", definition))
    code = files_of(model)["model_filter.c"]
    code = re.sub(r"/\*.*?\*/|typedef struct \{.*?\}", "", code, flags=re.DOTALL)
    return Counter(DECLARED.findall(code))


@pytest.mark.parametrize(
    "word", ["psi", "lf_psi", "rectifier", "rectifier_1", "allowance", "tmp1", "slack", "effect"]
)
@pytest.mark.parametrize("role", ["state", "definition"])
def test_a_name_is_the_users_or_ours_but_never_both(role, word):
    neutral = declarations()
    users, ours = neutral["position" if role == "state" else "traction"], neutral[word]
    found = declarations(**{role: word})
    assert users
    assert ours
    if word in FILTER_LOCALS:
        assert found[f"{word}_"] == users
    else:
        assert found[word] == users
    assert found.total() == neutral.total()


def test_every_local_of_the_filters_templates_is_listed():
    written = re.compile(
        r"(?:\{\{ number \}\}|\bint|\blong|\brecbf_\w+) \**([a-z]\w*)(?=[,;)\[]| =)"
    )
    paths = [path for part in ("filter", "rows") for path in (ROOT / "templates" / part).iterdir()]
    text = "".join(path.read_text(encoding="utf-8") for path in paths)
    declared = set(written.findall(re.sub(r"typedef struct \{.*?\n\}", "", text, flags=re.DOTALL)))
    assert len(declared) > 40
    assert declared - FILTER_LOCALS == {"t", "x"}  # which every function reserves


@pytest.mark.parametrize("name", ["aircraft_pitch", "aircraft_gusts", "triple_integrator"])
def test_no_variable_copies_a_temporary(name):
    code = "".join(files_of(model_of(ROOT / f"models/{name}.toml")).values())
    assert re.findall(r"double \w+ = tmp\d+;", code) == []


@pytest.mark.parametrize("constant", ["slack_slope", "switch_slope"])
def test_a_derived_constant_equals_the_formula_that_explains_it(constant):
    model = model_of(ROOT / "models/aircraft_gusts.toml")
    code = files_of(model)["aircraft_gusts_filter.c"]
    (formula,) = re.findall(rf"^ \* +{constant} = (.*?)(?: \*/)?$", code, re.MULTILINE)
    (literal,) = re.findall(rf"const double {constant} = (.*);", code)
    assert "period" in formula
    assert eval(formula.replace("^", "**"), {"period": 0.01}) == pytest.approx(float(literal))
