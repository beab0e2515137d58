"""Any input ends in a model or a clean refusal. RECBF_FUZZ_EXAMPLES lengthens the run."""

import itertools
import math
import os
import re
import tomllib
from functools import partial

import pytest
import tomlkit
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from recbf.errors import ModelError
from recbf.model.document import Decimal, ProblemLog
from recbf.model.load import parse_model
from recbf.model.names import ascii_identifier, model_name
from recbf.model.sections.assemble import assemble
from recbf.model.text.decode import decode
from recbf.model.text.toml_lines import outline
from recbf.model.types import Source
from support.cases import case
from support.reading import EVERY_KEY, psi_of, value_of, wall

seeded = settings(
    max_examples=int(os.environ.get("RECBF_FUZZ_EXAMPLES", "100")),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

SEEDS = [
    case(name).read_text()
    for name in ("aircraft_pitch", "cruise", "five_methods", "jerk_limited", "arm7")
] + [EVERY_KEY.read_text()]
OPERANDS = "x v u t s pi 0 1 9 0.5 1e308 1e-320 inf nan sqrt( log( exp( max( atan2( np. θ"
OPERANDS += " smooth_max( smooth_min( norm( clamp( wrap( drag( wind cx if else ```"
WORDS = st.sampled_from(
    [
        *OPERANDS.split(),
        *"+-*/^(),.=<[]{}#'\"\\²⁻−· \n",
        *('"""', "[[", "]]", "true"),
    ]
)
SCRAPS = st.lists(WORDS, max_size=12).map("".join) | st.text(max_size=6)
KEYS = st.sampled_from(["x", "u", "t", "psi", "duration", "velocities", "forces"]) | SCRAPS
VALUES = st.recursive(
    SCRAPS | st.integers() | st.floats() | st.booleans() | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)
EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "v", "2", "3", "0.25", "pi"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner).map(" ".join),
        st.builds("{}({})".format, st.sampled_from(["", "-", "atan", "tanh", "sqrt"]), inner),
        inner.map("-{}".format),
    ),
    max_leaves=8,
)


def assert_model_or_clean_refusal(read):
    try:
        model = read()
    except ModelError as error:
        assert error.problems
        for problem in error.problems:
            assert problem.cause and problem.place.file == "m.toml"
            assert str(problem).replace("\n", "").isprintable()
    else:
        assert model.states and model.inputs and model.constraints


def assert_text_is_handled(text):
    assert_model_or_clean_refusal(lambda: parse_model(text, file="m.toml"))


def paths(value, path=()):
    items = enumerate(value, 1) if isinstance(value, list) else ()
    for key, item in value.items() if isinstance(value, dict) else items:
        yield (*path, key)
        yield from paths(item, (*path, key))


def with_value(text, path, value, parse_float=float):
    document = table = tomllib.loads(text, parse_float=parse_float)
    *outer, last = (key - 1 if isinstance(key, int) else key for key in path)
    for key in outer:
        table = table[key]
    table[last] = value
    return document


def toml_text(document):
    """The document as TOML, unless tomlkit writes syntax newer than that of `tomllib`."""
    text = tomlkit.dumps(document)
    assume("\\e" not in text)
    return text


@seeded
@given(st.binary())
def test_any_bytes(data):
    assert_model_or_clean_refusal(lambda: parse_model(decode(data, "m.toml").text, file="m.toml"))


@seeded
@given(SCRAPS | EXPRESSIONS, SCRAPS | EXPRESSIONS)
def test_any_expression(psi, rate):
    assert_text_is_handled(wall(psi, rate))


@seeded
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), SCRAPS), max_size=3),
)
def test_any_edit_of_a_model(text, edits):
    for share, length, scrap in edits:
        start = int(share * len(text))
        text = text[:start] + scrap + text[start + length :]
    assert_text_is_handled(text)


@seeded
@given(st.sampled_from(SEEDS), VALUES, st.data())
def test_any_value_at_any_key(text, value, data):
    path = data.draw(st.sampled_from(list(paths(tomllib.loads(text)))))
    assert_text_is_handled(toml_text(with_value(text, path, value)))


@pytest.mark.slow
def test_wrong_values_at_every_optional_key():
    text, tried = EVERY_KEY.read_text(), 0
    wrong = itertools.cycle([-1, 0, True, "wind*cx*ax", "drag", [], [[]], {}, {"x": 1}, "", "t"])
    for path in paths(tomllib.loads(text)):
        for value in itertools.islice(wrong, 3):
            document, report = with_value(text, path, value, Decimal), ProblemLog(Source("m.toml"))
            assert_model_or_clean_refusal(partial(assemble, document, report, "m"))
            tried += 1
    assert tried >= 400


@seeded
@given(st.dictionaries(KEYS, VALUES, max_size=4))
def test_every_key_has_a_line(document):
    text = toml_text(document)
    assert set(outline(text).lines) == {tuple(map(str, p)) for p in paths(tomllib.loads(text))}


@seeded
@given(EXPRESSIONS)
def test_precedence_is_that_of_python(expression):
    point = {"x": 0.7, "v": 1.3}
    try:
        # Floats keep a tower of integer powers from being worked out in full.
        expected = eval(re.sub(r"(?<![.\d])(\d)\b(?!\.)", r"\1.0", expression), vars(math) | point)
        actual = value_of(psi_of(expression), **point)
    except (ArithmeticError, TypeError, ValueError, ModelError):
        assume(False)
    assume(abs(expected) < 1e6)
    assert actual == pytest.approx(expected, rel=1e-6, abs=1e-6)


@seeded
@given(st.text())
def test_any_text_gives_identifiers(text):
    assert re.fullmatch(r"[A-Za-z_]\w*", ascii_identifier(text), re.ASCII)
    assert re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", model_name(text))
    assert model_name(model_name(text)) == model_name(text)
