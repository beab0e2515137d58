"""The runtime under each compiler, language and switch."""

import re
import runpy
import subprocess

import pytest

from support.compiled import WARNINGS
from support.solver import RUNTIME

LANGUAGES = {"c99": ["-std=c99"], "c++17": ["-x", "c++", "-std=c++17"]}


def symbols(tmp_path, *command):
    """The kind of each symbol of the runtime when compiled by `command`."""
    output = tmp_path / "recbf.o"
    subprocess.run(
        [*command, *WARNINGS, "-Wcast-qual", "-c", RUNTIME / "recbf.c", "-o", output], check=True
    )
    listing = subprocess.check_output(["nm", output], text=True)
    return {name: kind for kind, name in re.findall(r"(\w) (\S+)$", listing, re.MULTILINE)}


@pytest.mark.parametrize(
    ("compiler", "language", "level"),
    [
        ("gcc", "c99", "-O2"),
        ("gcc", "c++17", "-Os"),
        ("clang", "c99", "-Os"),
        ("clang", "c++17", "-O1"),
    ],
)
def test_no_warnings_no_state_and_no_allocation(tmp_path, compiler, language, level):
    found = symbols(tmp_path, compiler, *LANGUAGES[language], level, "-fno-stack-protector")
    assert {name for name, kind in found.items() if kind == "T"} == {
        "recbf_solve",
        "recbf_solve_full",
        "recbf_solve_fullf",
        "recbf_solvef",
        "recbf_status_name",
    }
    assert {name for name, kind in found.items() if kind == "U"} <= {
        "memcpy",
        "memmove",
        "memset",
        "sqrt",
        "sqrtf",
    }
    assert not set(found.values()) & set("bBdDC")


@pytest.mark.parametrize(
    ("switch", "kept"), [("RECBF_NO_DOUBLE", "recbf_solvef"), ("RECBF_NO_SINGLE", "recbf_solve")]
)
def test_a_precision_can_be_left_out(tmp_path, switch, kept):
    found = symbols(tmp_path, "cc", "-std=c99", f"-D{switch}")
    assert set(found) & {"recbf_solve", "recbf_solvef"} == {kept}


ASSEMBLE = runpy.run_path(str(RUNTIME / "assemble.py"))
SOURCES = sorted((RUNTIME / "src").iterdir())


def test_the_shipped_files_are_up_to_date():
    assembled = ASSEMBLE["assembled"]()
    stale = [path.name for path, text in assembled.items() if path.read_text("utf-8") != text]
    assert stale == [], "run python runtime/assemble.py"
    assert {path.name for path in assembled} == {"recbf.h", "recbf.c"}


def test_every_source_is_shipped():
    listed = [ASSEMBLE["INTERFACE"], *ASSEMBLE["INLINE"], *ASSEMBLE["SOLVER"], "real.h"]
    assert sorted(listed) == [path.name for path in SOURCES]


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.name)
def test_each_source_includes_what_it_uses(source):
    command = ["cc", "-xc", "-std=c99", "-Werror=implicit-function-declaration"]
    result = check_syntax(command, f'#include "{source}"')
    assert result.returncode == 0, result.stderr


def check_syntax(command, text):
    options = ["-fsyntax-only", f"-I{RUNTIME}", "-"]
    return subprocess.run([*command, *options], input=text, capture_output=True, text=True)


def test_every_optimisation_level_compiles_the_same_text():
    def preprocessed(level):
        text = subprocess.check_output(["cc", level, "-E", RUNTIME / "recbf.c"], text=True)
        parts = re.findall(r'^# \d+ ".*recbf\.[ch]".*\n((?:(?!# ).*\n)*)', text, re.MULTILINE)
        return "".join(parts).split()

    assert preprocessed("-O0") == preprocessed("-Os") == preprocessed("-O3")
    assert "decide(solver" in preprocessed("-O0")


@pytest.mark.parametrize("switch", ["-ffast-math", "-D_M_FP_FAST", "-DRECBF_FAST_MATH"])
def test_fast_arithmetic_is_noticed(switch):
    text = '#include "recbf.h"\nextern volatile int x;\nextern RECBF_OPAQUE int x;\n'
    assert check_syntax(["cc", "-xc", switch], text).returncode == 0
    assert check_syntax(["cc", "-xc"], text).returncode != 0


def test_the_header_leaves_the_names_of_math_h_and_stdbool_h_free():
    text = '#include "recbf.h"\ntypedef int bool;\nint y1, true;\n'
    assert check_syntax(["cc", "-xc", "-fno-builtin"], text).stderr == ""
