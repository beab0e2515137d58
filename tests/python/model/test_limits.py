"""Large models are read and outsized ones refused, in a process with capped memory."""

import subprocess
import sys

import pytest

from recbf.model.load import parse_model
from support.reading import problems_of, psi_of, value_of, wall

# The cap on processor time is far above any of these runs: it turns a hang into a failure.
CAPPED_READ = """
import resource, sys
from recbf.errors import ModelError
from recbf.model.load import load_model
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
try:
    load_model(sys.argv[1])
except ModelError as error:
    print(error)
"""


def definitions(first, step, count):
    """A chain d0, d1, … in the order that is hardest to resolve."""
    lines = (f'd{i + 1} = "{step.replace("@", f"d{i}")}"' for i in reversed(range(count)))
    return "\n".join(["[definitions]", *lines, f'd0 = "{first}"'])


OUTSIZED = {
    "file": (lambda: "#" * 3_000_000, "larger than the limit"),
    "calls": (lambda: wall("sin(" * 100_000), "nested deeper"),
    "powers": (lambda: wall("x^" * 100_000 + "x"), "nested deeper"),
    "lists": (lambda: "a = " + "[" * 100_000, "nested deeper"),
    "tables": (lambda: "a = " + "{a=" * 100_000, "nested deeper"),
    "dotted key": (lambda: "a." * 500_000 + "a = 1", "nested deeper"),
    "integer": (lambda: wall(more="penalty = " + "9" * 100_000), "a number is longer"),
    "hexadecimal": (lambda: wall(more="penalty = 0x" + "f" * 100_000), "too large"),
    "decimal": (lambda: wall("0." + "3" * 1_000_000), "a number is longer"),
    "terms": (lambda: wall("x+" * 900_000 + "x"), "more names and numbers than the limit"),
    "squares": (lambda: wall(more=definitions("1.1", "@*@", 100)), "too large"),
    "digits": (lambda: wall(more=definitions("1 + 1e-90", "@*@", 100)), "too many digits"),
    "fractions": (
        lambda: wall("+".join(f"x/{10**90 + i}" for i in range(10_000))),
        "too many digits",
    ),
    "name": (lambda: wall("x" * 1_000_000), "unknown name"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
@pytest.mark.parametrize("kind", OUTSIZED)
@pytest.mark.slow
def test_outsized_models_get_a_short_refusal(tmp_path, kind):
    text, cause = OUTSIZED[kind]
    (tmp_path / "m.toml").write_text(text())
    command = [sys.executable, "-c", CAPPED_READ, "m.toml"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert cause in result.stdout
    assert len(result.stdout) < 1000


def test_a_flood_of_problems_is_cut_short():
    problems = problems_of(wall("+".join(f"y{i}" for i in range(5000))))
    assert (len(problems), problems[-1].cause) == (51, "stopped after 50 problems")


def test_the_deepest_nesting_fits_the_stack():
    assert value_of(psi_of("abs(1 + " * 150 + "x" + ")" * 150), x=1) == 151


def test_a_sum_of_thousands_of_terms():
    psi = psi_of(" + ".join(f"abs(x - {i})" for i in range(5000)))
    assert (len(psi.args), value_of(psi, x=0)) == (5000, 5000 * 4999 / 2)


@pytest.mark.parametrize("first", ["x", "sqrt(2)"])
@pytest.mark.slow
def test_ten_thousand_chained_definitions(first):
    psi = psi_of("d10000", definitions(first, "abs(@) + 1", 10_000))
    assert value_of(psi, x=2**0.5) == pytest.approx(10_000 + 2**0.5)


def test_ten_thousand_constraints_keep_their_order():
    more = "\n".join(f'[constraints.c{i}]\npsi = "{i} - x"' for i in range(10_000))
    constraints = parse_model(wall(more=more)).constraints[1:]
    assert [value_of(c.psi, x=0) for c in constraints] == list(range(10_000))
