"""A filter's header gives firmware the period and the delay for which it is valid."""

import subprocess

import pytest

from support.compiled import WARNINGS
from support.firmware import model_of, sources

CART = """name = "cart"
states = ["x", "v"]
inputs = ["u"]
dynamics = { x = "v", v = "u" }
constraints.wall = { psi = "1 - x", epsilon = 0.1 }
"""


def printed(text, folder, values, precision="double"):
    """The values of C expressions in a program that includes the filter's header."""
    files = [file for file in sources(model_of(text), folder, precision) if file.name != "recbf.c"]
    prints = "".join(f'printf("%.17g ", (double)({value}));' for value in values)
    program = f'#include <stdio.h>\n#include "cart_filter.h"\nint main(void) {{ {prints} }}\n'
    (folder / "main.c").write_text(program)
    subprocess.run(["cc", *WARNINGS, "main.c", *files, "-lm"], cwd=folder, check=True)
    return [float(word) for word in subprocess.check_output([folder / "a.out"]).split()]


def header(text, folder):
    sources(model_of(text), folder)
    return (folder / "cart_filter.h").read_text(encoding="utf-8")


@pytest.mark.parametrize(("precision", "size"), [("double", 8), ("single", 4)])
def test_the_macros_are_literals_of_the_real_type(precision, size, tmp_path):
    text = CART + 'controller = { period = "1/8", delay = 0.25 }'
    values = "CART_PERIOD", "CART_DELAY", "sizeof CART_PERIOD", "sizeof CART_DELAY"
    assert printed(text, tmp_path, values, precision) == [0.125, 0.25, size, size]


def test_firmware_may_have_defined_the_macro_itself(tmp_path):
    sources(model_of(CART + "controller.period = 0.01"), tmp_path)
    (tmp_path / "main.c").write_text('#define CART_PERIOD 10\n#include "cart_filter.h"\n')
    subprocess.run(["cc", *WARNINGS, "-fsyntax-only", "main.c"], cwd=tmp_path, check=True)


def test_only_what_the_model_states_has_a_macro(tmp_path):
    held = header(CART + "controller.period = 0.01", tmp_path)
    assert "only valid at this period" in held
    assert "CART_DELAY" not in held
    assert "CART_PERIOD" not in header(CART, tmp_path)


@pytest.mark.parametrize(("period", "said"), [("double", "p->double_"), ("1/rate", "1/p->rate")])
def test_a_period_in_the_parameters_is_named(period, said, tmp_path):
    text = CART + f'parameters = {{ double = 0.01, rate = 100 }}\ncontroller.period = "{period}"'
    assert f"only valid at the period {said}:" in header(text, tmp_path)
    assert "CART_PERIOD" not in header(text, tmp_path)


def test_the_names_of_a_model_come_first(tmp_path):
    text = """name = "cart"
    states = ["CART_DELAY"]
    inputs = ["u"]
    parameters.CART_PERIOD = 3
    dynamics.CART_DELAY = "u"
    controller = { period = 0.125, delay = 0.25 }
    constraints.PERIOD.psi = "CART_PERIOD - CART_DELAY"
    """
    values = "cart_defaults.CART_PERIOD", "CART_X_CART_DELAY", "CART_H_PERIOD"
    assert printed(text, tmp_path, [*values, "CART_PERIOD_", "CART_DELAY"]) == [
        3,
        0,
        0,
        0.125,
        0.25,
    ]
