"""A source opens with the mathematics, and what supports it stands once, out of users' sight."""

import re
import subprocess

import pytest

from support.cases import ROOT
from support.compiled import WARNINGS
from support.firmware import model_of, sources

DEFINITION = re.compile(r"^\w[^;{}]*?(\w+)\([^;{}]*\) \{$", re.MULTILINE)
# Only the soft constraint has the table, so that no function of the filter's file calls it.
SOFT_TABLE = """states = ["x"]
inputs = ["u"]
tables.curve = { x = [0, 1, 2, 3], values = [0, 1, 4, 9] }
dynamics.x = "u"
constraints.c = { psi = "POWERS - curve(x)", penalty = 1 }
""".replace("POWERS", " + ".join(f"sin(x^{k})" for k in range(1, 30)))


@pytest.mark.parametrize("name", ["aircraft_pitch", "aircraft_gusts", "engine_map"])
def test_each_source_opens_with_its_equations(name, tmp_path):
    files = sources(model_of(ROOT / f"models/{name}.toml"), tmp_path)[:2]
    texts = [file.read_text(encoding="utf-8") for file in files]
    assert [DEFINITION.findall(text)[0] for text in texts] == [
        f"{name}_eval",
        f"{name}_barrier_rows",
    ]
    assert not any("FLT_RADIX" in text or "quadrant" in text for text in texts)


def test_a_program_sees_no_helper_and_no_pragma(tmp_path):
    sources(model_of(ROOT / "models/aircraft_gusts.toml"), tmp_path)
    command = ["cc", "-E", "-P", "-ffast-math", "aircraft_gusts.h"]
    seen = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert re.findall(r"#pragma|\w+(?=\()", seen) == ["aircraft_gusts_eval"]


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_a_helper_that_a_source_does_not_call_gives_no_warning(compiler, tmp_path):
    file = sources(model_of(SOFT_TABLE), tmp_path)[1]
    assert "_table_" not in file.read_text(encoding="utf-8")
    subprocess.run([compiler, *WARNINGS, "-c", file], cwd=tmp_path, check=True)
