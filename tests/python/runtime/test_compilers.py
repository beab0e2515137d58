"""The runtime under each compiler, language and switch."""

import re
import subprocess

import pytest

from support.compiled import WARNINGS
from support.solver import RUNTIME

LANGUAGES = {"c99": ["-std=c99"], "c++17": ["-x", "c++", "-std=c++17"]}


def symbols(tmp_path, *command):
    """The kind of each symbol of the runtime when compiled by `command`."""
    output = tmp_path / "recbf.o"
    subprocess.run([*command, *WARNINGS, "-c", RUNTIME / "recbf.c", "-o", output], check=True)
    listing = subprocess.check_output(["nm", output], text=True)
    return {name: kind for kind, name in re.findall(r"(\w) (\S+)$", listing, re.MULTILINE)}


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("level", ["-O2", "-Os"])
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
