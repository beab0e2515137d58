"""A model that was pasted with Markdown or special spaces is the same model, with a warning."""

import tomllib

import pytest

import recbf
from recbf.model.load import load_model, parse_model
from recbf.tune.new_gains import rewritten

TOML = """description = "a\u00a0cart"  # kept\u00a0too
states = ["x", "v"]
inputs = ["u"]
dynamics = { x = "v", v = "u" }
[constraints.wall]
psi = "1 - x"
"""
PYTHON = """import recbf
if True:
    model = recbf.build_model(
        description = "a\u00a0cart", states = ["x", "v"], inputs = ["u"],
        dynamics = {"x": "v", "v": "u"}, constraints = {"wall": "1 - x"})
"""
BODIES = pytest.mark.parametrize(("suffix", "body"), [("toml", TOML), ("py", PYTHON)], ids=["", ""])


def loaded(folder, suffix, text):
    (folder / f"cart.{suffix}").write_text(text, encoding="utf-8")
    return load_model(folder / f"cart.{suffix}")


@BODIES
@pytest.mark.parametrize(
    ("before", "after", "line"),
    [
        ("```toml\n", "```", 1),
        ("Here's the model:\n\n  ```\n", "```\nRun:\n```sh\nrecbf check cart.toml\n```\nOK?", 3),
        ('~~~~\u00a0toml title="cart"\n', "~~~~\n", 1),
        ("```\n", "", 1),
    ],
)
def test_a_markdown_fence(tmp_path, suffix, body, before, after, line):
    model = loaded(tmp_path, suffix, before + body + after)
    assert model == parse_model(TOML, "cart")
    assert model.warnings[0].place.line == line
    assert "Markdown fence" in model.warnings[0].cause
    assert model.source.place("inputs").line == before.count("\n") + (3 if body is TOML else 4)


@BODIES
@pytest.mark.parametrize("after", ["[constraints.more]", "epsilon = 1", "```\nname = 'b'\n```"])
def test_lines_of_a_model_beyond_the_fence_are_not_dropped(tmp_path, suffix, body, after):
    with pytest.raises(recbf.ModelError, match=r"lines 2 and \d+ both look like the model"):
        loaded(tmp_path, suffix, f"```\n{body}```\n{after}")


def test_a_fence_in_a_description_is_text():
    model = parse_model(TOML.replace('"a\u00a0cart"', '"""\n```\nx = 1\n```\n"""'))
    assert (model.description, model.warnings) == ("```\nx = 1\n```\n", ())


@BODIES
@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u2003"])
def test_special_spaces_outside_strings(tmp_path, suffix, body, space):
    model = loaded(tmp_path, suffix, body.replace(" ", space))
    assert model == parse_model(TOML, "cart")
    assert model.description == "a\u00a0cart"
    (warning,) = model.warnings
    assert (warning.place.line, f"U+{ord(space):04X}" in warning.cause) == (1, True)


def test_a_special_space_never_joins_digits():
    with pytest.raises(recbf.ModelError):
        parse_model(f"{TOML}margin = 1\u202f000")


def test_tuning_writes_plain_toml_and_keeps_the_prose():
    pasted = f"A cart:\n```toml\n{TOML}```\nThat is all.".replace(" =", "\u00a0=")
    text = rewritten(pasted, {"wall": {"epsilon": 0.5}})
    assert tomllib.loads(text) == tomllib.loads(f"{TOML}epsilon = 0.5")
    assert all(words in text for words in ("# A cart:", "# That is all.", "# kept\u00a0too"))
