"""cppcheck's addon for MISRA C:2012."""

import re
import subprocess
from typing import NamedTuple

from support.cases import ROOT

# cppcheck does not read float.h, limits.h and stdint.h.
_TARGET = (
    *("FLT_RADIX=2", "FLT_MANT_DIG=24", "FLT_MAX_EXP=128", "DBL_MANT_DIG=53", "DBL_MAX_EXP=1024"),
    *("INT_MAX=2147483647", "UINT32_MAX=4294967295U"),
)


class Finding(NamedTuple):
    rule: str
    file: str
    line: str
    code: str


def deviations(page):
    """The rules in the table under the heading MISRA of a page in docs/reference."""
    section = (ROOT / "docs/reference" / page).read_text(encoding="utf-8").split("\n## MISRA")[1]
    cells = re.findall(r"^\| ([\d., ]+) \|", section.split("\n## ")[0], re.MULTILINE)
    return {rule for cell in cells for rule in cell.split(", ")}


def findings(folder, names, *options):
    """What cppcheck reports on these files of `folder`, where it also writes its own."""
    form = "--template=@{id}@{file}@{line}@{code}"
    defines = [f"-D{macro}" for macro in _TARGET]
    command = ["cppcheck", "-q", "--addon=misra", "--std=c99", form, *defines, *options, *names]
    report = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    found = re.findall(r"^@(?:misra-c2012-)?(.*?)@(.*?)@(.*?)@(.*)", report.stderr, re.MULTILINE)
    return [Finding(*parts) for parts in found]
