"""generated/ is what models/ gives today; `./run goldens` updates it."""

import pytest

import recbf
from support.cases import ROOT

MODELS = sorted(path for path in (ROOT / "models").iterdir() if path.suffix in (".toml", ".py"))


@pytest.mark.parametrize("model", MODELS, ids=lambda path: path.stem)
def test_golden_is_current(model):
    assert recbf.diff(model, ROOT / "generated" / model.stem, runtime=False) == ""


def test_each_golden_has_a_model():
    assert {path.name for path in (ROOT / "generated").iterdir()} == {m.stem for m in MODELS}
