"""cppcheck's MISRA C:2012 addon finds nothing in generated C but what docs/reference/c.md lists."""

import pytest

from support.cases import ROOT, arm_text
from support.firmware import model_of, sources
from support.solver_misra import deviations, findings

# With the others, this reaches every template.
BLOCKS = """name = "blocks"
states = ["x", "y", "a", "v"]
inputs = ["u", "w"]
parameters = { T = 0.01, SP = 1 }
controller = { period = "T", delay = 0.02 }
tables.drag = { x = [0, 1, 2, 3, 4, 5, 6], values = [0, 1, 4, 9, 16, 25, 36] }
tables.map = { x = [0, 1, 2], y = [0, 1], values = [[0, 1], [4, 9], [16, 25]] }
lists.discs = { most = 4, fields = ["cx", "r"], rates = { cx = "r" } }
disturbances.wind = [-0.1, 0.1]
measurement_errors.y = 0.01
input_constraints.sum = "1 - u - w"
goals.home.V = "y^2"

[dynamics]
x = "u + drag(x) + wind"
y = "w + sign(y) + max(x, y) + map(x, y)"
a = "u + clamp(x, 0, 1)"
v = "w"

[constraints]
box.psi = "smooth_max(5, x - 1, y - 1) + wrap(a)^2 + norm(x, y) + abs(v)"
clear = { psi = "(x - cx)^2 + y^2 - sqrt(r*SP)", penalty = 2 }
"""
# Its acting rows share costly work, which comes after an early return.
ARM = 'name = "arm"\n' + arm_text(2) + '\n[constraints.floor]\npsi = "tip_y + 1"'
MODELS = {
    "single": [
        BLOCKS,
        ROOT / "models/aircraft_pitch.toml",
        ROOT / "tests/data/loops/jerk_axis.toml",
    ],
    "double": [ROOT / f"models/{name}.toml" for name in ("five_methods", "forest", "tip_cost")]
    + [ROOT / "tests/data/loops/boat_current.toml", ROOT / "models/robot_arm.toml", ARM],
}


@pytest.mark.parametrize("precision", MODELS)
def test_no_finding_outside_the_deviations(precision, tmp_path):
    files = {
        file for one in MODELS[precision] for file in sources(model_of(one), tmp_path, precision)
    }
    names = sorted(file.name for file in files if file.name != "recbf.c")
    found = findings(tmp_path, names, "-D__FAST_MATH__", "--suppress=*:recbf.h")
    assert [finding for finding in found if finding.rule not in deviations("c.md")] == []
    # The addon has read each model.
    assert {finding.file for finding in found} >= {name for name in names if "_filter" in name}
