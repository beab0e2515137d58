"""A definition may have the name of anything in the C, and its variable then hides nothing."""

import re
import subprocess

import pytest

from recbf.derive.derivation import derive
from recbf.emit.files import generate_files, runtime_files
from recbf.emit.precision import Precision
from recbf.falsify.library import search_sources
from recbf.falsify.state_layout import StateLayout
from recbf.model.load import parse_model
from recbf.model.names import name_fault
from recbf.simulate.library import loop_sources
from support.arms import ARM

# ONE is made of all the definitions, and stands wherever a formula can.
_COMMON = """
    parameters.own_k = 1
    measurement_errors.{measured} = "0.001*ONE"
    controller = {{ period = "0.01*ONE", delay = {delay} }}
    goals.own_goal = {{ V = "ONE*{driven}^2", penalty = "ONE" }}
"""
MODELS = {
    "written": _COMMON.format(measured="own_x", driven="own_v", delay=0.02)
    + """
    states = ["own_x", "own_v"]
    inputs = ["own_u", "own_w"]
    disturbances.own_d = ["-ONE", "ONE"]
    tables.own_table = { x = [-3, -1, 0, 1, 3], values = [-1, -0.2, 0, 0.3, 0.9] }
    dynamics.own_x = "own_v"
    dynamics.own_v = "own_u + own_w + own_d + sin(ONE*own_x) + own_table(own_v) + sqrt(ONE)"
    input_bounds = { own_u = ["-ONE", "ONE"], own_w = [-1, 1] }
    input_constraints.own_sum = "ONE - own_u - own_w"
    cost.matrix = [["ONE", 0], [0, 1]]
    constraints.own_a = { psi = "ONE - own_x", gamma = "ONE*s^3", margin = "0.1*ONE" }
    constraints.own_b = { psi = "ONE + own_x", method = "hocbf", alpha = "ONE*s" }
    constraints.own_c = { psi = "ONE - own_v", penalty = "ONE" }
    constraints.own_e = { psi = "ONE*own_p - own_x", alpha = "ONE*s" }
    lists.own_items = { most = 2, fields = ["own_p"], rates = { own_p = "ONE" } }
    simulation = { duration = 1, nominal = { own_u = "ONE" } }
    """,
    "robot": _COMMON.format(measured="q_lift", driven="v_lift", delay=0)
    + f"""
    robot = {{ urdf = "{ARM.as_posix()}", obstacles = 1 }}
    input_bounds.u_lift = ["-100*ONE", "100*ONE"]
    constraints.own_a.psi = "ONE - q_lift"
    """,
}


def with_definitions(text, words):
    lines = [f'{word} = "{k}*own_k^2 + own_k"' for k, word in enumerate(words, 2)]
    total = sum(range(3, len(words) + 3))
    return "\n".join([text, "[definitions]", *lines, f'ONE = "({" + ".join(words)})/{total}"'])


def c_files(text):
    """Of the firmware, of its simulation, and of the search for a counterexample."""
    derivation = derive(parse_model(text))
    units = [*loop_sources(derivation, Precision.DOUBLE, pushes=True).units]
    if not derivation.model.robot:
        units += search_sources(StateLayout(derivation), Precision.DOUBLE).units
    files = {name: code for unit in units for name, code in unit.files.items()}
    return files | generate_files(derivation, batch=True) | runtime_files()


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.slow
def test_every_word_of_the_c(kind, tmp_path):
    text = MODELS[kind]
    plain = c_files(with_definitions(text, ["own_first"]))
    own = [name for name, code in plain.items() if "own_first" in code and name.endswith(".c")]
    code = re.sub(r"/\*.*?\*/", "", "".join(plain[name] for name in own), flags=re.DOTALL)
    taken = {*re.findall(r"own_\w+", code), "ONE", "t", "sin", "sqrt"}
    model = parse_model(with_definitions(text, ["a"]))
    fields = (field for items in model.lists for field in items.fields)
    taken |= {symbol.name for symbol in (*model.states, *model.inputs, *fields)}
    words = {word for word in re.findall(r"\b[A-Za-z]\w*", code) if not name_fault(word)}
    assert len(words - taken) > 300

    for name, code in c_files(with_definitions(text, sorted(words - taken))).items():
        (tmp_path / name).write_text(code, encoding="utf-8")
    flags = ["-std=c11", "-fsyntax-only", "-Wshadow", "-Werror"]
    subprocess.run(["cc", *flags, *own], cwd=tmp_path, check=True)
