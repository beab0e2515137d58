"""The runtime alone under MISRA's rules, on AVR, and after the headers of each platform."""

import shutil
import subprocess

import pytest

from support import avr
from support.compiled import WARNINGS
from support.solver import RUNTIME
from support.solver_misra import deviations, findings

AVR = ["avr-gcc", "-mmcu=atmega2560", "-std=c99", "-xc"]


def test_no_misra_finding_outside_the_deviations(tmp_path):
    for name in ("recbf.h", "recbf.c"):
        shutil.copy(RUNTIME / name, tmp_path)
    # Between them, the two runs read both precisions, both forms of the loops and both compilers.
    small = "-DRECBF_NO_DOUBLE", "-DSIZE_MAX=4294967295U", "-D__FAST_MATH__"
    large = "-DRECBF_NO_SINGLE", "-DSIZE_MAX=9223372036854775807U", "-D__GNUC__=12"
    found = [*findings(tmp_path, ["recbf.c"], *small), *findings(tmp_path, ["recbf.c"], *large)]
    allowed = deviations("runtime.md")
    assert [finding for finding in found if finding.rule not in allowed] == []
    assert {finding.rule for finding in found} == allowed


def compiled(command, text):
    options = ["-fsyntax-only", f"-I{RUNTIME}", "-"]
    return subprocess.run([*command, *options], input=text, capture_output=True, text=True)


def test_avr_builds_single_precision_without_a_switch():
    assert compiled([*AVR, *WARNINGS], '#include "recbf.c"').stderr == ""


@pytest.mark.parametrize("call", ["recbf_solve(0, 0, 0, 0, 0)", "recbf_finite(0, 0)"])
def test_double_precision_on_avr_names_the_fix(call):
    result = compiled(AVR, f'#include "recbf.h"\nint main(void) {{ return {call}; }}')
    assert result.returncode != 0
    assert "in_single_precision" in result.stderr


@pytest.mark.parametrize(
    ("command", "header"),
    [
        (["x86_64-w64-mingw32-gcc", "-xc"], "windows.h"),
        (avr.SKETCH_COMPILER, "Arduino.h"),
        (["cc", "-xc"], "termios.h"),
    ],
    ids=["windows", "arduino", "termios"],
)
def test_the_whole_runtime_compiles_after(command, header):
    result = compiled(command, f'#include <{header}>\n#include "recbf.c"')
    assert result.returncode == 0, result.stderr
