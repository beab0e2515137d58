"""The examples and limits in the model reference are true."""

import re
from pathlib import Path

import pytest

from recbf.graph.build import MAX_CONSTANT_BITS
from recbf.model import limits
from recbf.model.load import load_model
from recbf.model.types import MAX_ORDER

PAGE = (Path(__file__).parents[3] / "docs/reference/models.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```(toml|py)(?:thon)?\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize(("suffix", "text"), EXAMPLES, ids=[suffix for suffix, _ in EXAMPLES])
def test_examples_are_models(tmp_path, suffix, text):
    path = tmp_path / f"cart.{suffix}"
    path.write_text(text, encoding="utf-8")
    assert load_model(path).name == "cart"


def test_every_limit_is_listed():
    listed = re.findall(r"\| ([\d,]+)[ a-z]*\|$", PAGE.partition("## Limits")[2], re.MULTILINE)
    values = [value for name, value in vars(limits).items() if name.startswith("MAX_")]
    assert {f"{value:,}" for value in (*values, MAX_ORDER, MAX_CONSTANT_BITS)} <= set(listed)
