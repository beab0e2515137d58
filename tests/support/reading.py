"""Small model texts, and plain floating-point evaluation of what the reader makes of them."""

import math
from pathlib import Path

import pytest

from recbf.errors import ModelError
from recbf.graph.node import Op, walk
from recbf.model.load import parse_model

EVERY_KEY = Path(__file__).parents[1] / "data/every_key.toml"

_FUNCTIONS = {
    Op.PI: lambda: math.pi,
    Op.ALIAS: lambda a: a,
    Op.MUL: lambda a, b: a * b,
    Op.RECIPROCAL: lambda a: 1 / a,
    Op.POWER: math.pow,
    Op.ABS: abs,
    Op.SIGN: lambda a: (a > 0) - (a < 0),
    Op.MIN: min,
    Op.MAX: max,
    Op.TIE: lambda first, second: first or second,
    Op.SELECT: lambda switch, below, above: above if switch >= 0 else below,
}


def value_of(root, /, **point):
    values = {}
    for node in walk([root]):
        args = [values[arg] for arg in node.args]
        if node.op is Op.SYMBOL:
            values[node] = point[node.name]
        elif node.op in (Op.NUMBER, Op.SUM):
            values[node] = math.fsum(n * a for n, a in zip(node.numbers, [*args, 1], strict=True))
        elif node.op is Op.INTEGER_POWER:
            values[node] = args[0] ** int(node.numbers[0])
        else:
            values[node] = (_FUNCTIONS.get(node.op) or getattr(math, node.op))(*args)
    return values[root]


def wall(psi="1 - x", rate="u", more="", top=""):
    """A mass before a wall. `top` is line 3, `rate` line 6, `psi` line 8 and `more` line 9 on."""
    return (
        f'states = ["x", "v"]\ninputs = ["u"]\n{top}\n[dynamics]\nx = "v"\nv = """{rate}"""\n'
        f"[constraints.wall]\npsi = '''{psi}'''\n{more}\n"
    )


def psi_of(expression, more=""):
    return parse_model(wall(expression, more=more)).constraints[0].psi


def problems_of(text):
    with pytest.raises(ModelError) as refusal:
        parse_model(text, file="m.toml")
    return refusal.value.problems


def problem_of(text):
    problems = problems_of(text)
    assert len(problems) == 1, "\n".join(map(str, problems))
    return problems[0]
