"""gcov sees every branch of the runtime taken.

It measures double precision. Single precision is the same source.
"""

import json
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from support.cases import ROOT
from support.solver import FULL, RUNTIME
from support.solver_replay import SOURCES, assorted_calls, replay

SUITES = [
    ROOT / f"tests/c/{name}.c"
    for name in ("main", "filter_case", "test_answers", "test_faults", "test_info")
]


def build(folder, sources, *flags):
    folder.mkdir()
    command = ["gcc", "--coverage", "-O0", f"-I{RUNTIME}", RUNTIME / "recbf.c", *sources, *flags]
    subprocess.run([*command, "-lm", "-o", "program"], cwd=folder, check=True)
    return folder / "program"


def counts(folder):
    """How often each line and each of its branches ran, over all builds and inlined copies."""
    total = Counter()
    for data in folder.glob("*/*.gcda"):
        report = subprocess.check_output(["gcov", "-b", "--json-format", "--stdout", data])
        for file in json.loads(report)["files"]:
            for line in file["lines"] if Path(file["file"]).parent == RUNTIME else ():
                ran = [line["count"], *(branch["count"] for branch in line["branches"])]
                for index, count in enumerate(ran):
                    total[Path(file["file"]).name, line["line_number"], index] += count
    return total


def is_double(lines, number):
    """Whether this line stands before the last heading of single precision."""
    return "/* ==== Single precision ==== */" in lines[number:]


@pytest.mark.slow
def test_every_branch_is_taken(tmp_path):
    calls = list(assorted_calls(np.float64, 800))
    replay(build(tmp_path / "random", SOURCES, "-DRECBF_NO_SINGLE"), calls)
    searches = [(entry, problem) for entry, problem in calls[:1000] if entry == FULL]
    hurried = "-DRECBF_SEARCH_STEPS(inputs,rows)=((inputs)-1)"
    replay(build(tmp_path / "hurried", SOURCES, "-DRECBF_NO_SINGLE", hurried), searches)
    check = subprocess.check_output(["pkg-config", "--libs", "check"], text=True).split()
    suites = build(tmp_path / "suites", SUITES, "-DWITHOUT_MODELS", *check)
    subprocess.run([suites], env={"CK_FORK": "no"}, check=True)

    lines = {
        name: (RUNTIME / name).read_text("utf-8").splitlines() for name in ("recbf.h", "recbf.c")
    }
    measured = {key: n for key, n in counts(tmp_path).items() if is_double(lines[key[0]], key[1])}
    missed = {lines[name][line - 1].strip() for (name, line, _), n in measured.items() if n == 0}
    assert missed == set()
    assert sum(index > 0 for _, _, index in measured) > 400
