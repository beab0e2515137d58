"""Templates read like the C that they make, and its lines are broken afterwards."""

import pytest

from recbf.emit.layout import fit_lines
from support.cases import ROOT

TEMPLATES = list((ROOT / "templates").rglob("*.j2"))
ARGUMENTS = ", ".join(f"double argument_{k}" for k in range(6))


def test_no_template_line_passes_120_columns():
    long_lines = [
        f"{path.relative_to(ROOT)}:{number}"
        for path in TEMPLATES
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1)
        if len(line) > 120
    ]
    assert TEMPLATES
    assert long_lines == []


def test_a_continued_line_is_joined():
    assert fit_lines("    f(a, \\\n        \\\n        b);\n\ng();\n") == "    f(a, b);\n\ng();\n"


def test_a_long_head_is_broken_after_a_comma():
    first, second = fit_lines(f"void f({ARGUMENTS}) {{").splitlines()
    assert first.endswith("double argument_3,")
    assert second == "        double argument_4, double argument_5) {"


def test_a_long_condition_stays_one_directive():
    condition = " || ".join(f"defined(MACRO_{k})" for k in range(8))
    assert fit_lines(f"#if {condition}").replace(" \\\n    ", " ", 1) == f"#if {condition}"


@pytest.mark.parametrize(
    "text", ["/* {} */", " * {}", "f(); // {}", 'puts("{}");', "#error {}", "#define A \\\n    {}"]
)
def test_text_and_directives_stay_as_they_are(text):
    assert fit_lines(text.format(ARGUMENTS)) == text.format(ARGUMENTS)
