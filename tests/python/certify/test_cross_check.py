"""A filter that is not what the proof took it to be gets no certificate."""

import dataclasses
from fractions import Fraction

import pytest

import recbf
from recbf.certify.conditions import sampled_step
from recbf.certify.conditions.prediction_error import Rounding, prediction_errors
from recbf.certify.proof import prove
from recbf.derive.derivation import derive
from recbf.emit.precision import Precision
from recbf.errors import InternalError
from recbf.falsify import library
from recbf.graph import build as b
from recbf.model.load import load_model, parse_model
from support.cases import ROOT
from support.loop_models import CERTIFIED, cart

FAULTS = ROOT / "tests/data/faults"


def test_it_catches_a_name_that_stands_for_two_things(monkeypatch):
    def by_name_alone(pattern, scope, *owners):
        """As when the row's own argument was called push_on_psi."""
        name = pattern.format(*(owner.name for owner in owners))
        return b.symbol(name.replace("disturbance_on", "push_on"), scope)

    monkeypatch.setattr(b, "symbol_for", by_name_alone)
    model = load_model(FAULTS / "named_push.toml")
    with pytest.raises(InternalError, match="the row of right in the compiled filter"):
        recbf.certify_model(model)


@pytest.mark.slow
def test_it_catches_rounding_that_the_prediction_leaves_out(monkeypatch):
    def each_state_on_its_own(*arguments):
        """One rounding of the state itself in each step, and none carried from another."""
        errors = prediction_errors(*arguments)
        rounding = dict.fromkeys(errors.rounding, Rounding(0, len(errors.steps)))
        return dataclasses.replace(errors, rounding=rounding)

    monkeypatch.setattr(sampled_step, "prediction_errors", each_state_on_its_own)
    derivation = derive(load_model(FAULTS / "delay_rounding.toml"))
    assert prove(derivation, precision=Precision.SINGLE).complete
    with pytest.raises(InternalError, match="the prediction of x in the compiled filter"):
        recbf.certify_model(derivation, precision="single")


# Each makes the filter a little more cautious or leaves it safe, so that sampling finds no break.
@pytest.mark.parametrize(
    ("model", "written", "planted"),
    [
        ("cart", " - 0.02;", " - 0.0200001;"),
        ("cubic gamma", " - 0.02;", " - 0.0200001;"),
        ("order 1", " - 0.001;", " - 0.0010001;"),
        ("mixed inputs", "= -0.02;", "= -0.0200001;"),
        ("input constraint and cost", "b[0] = 1.5;", "b[0] = 1.4999999;"),
        ("delay", "{1.0, 2.0, 2.0, 1.0}", "{1.0, 2.0, 2.0, 1.0000001}"),
    ],
)
def test_it_catches_a_slip_in_the_seventh_digit_of_the_c(model, written, planted, monkeypatch):
    generate_files = library.generate_files

    def with_a_slip(*arguments):
        files = generate_files(*arguments)
        assert written in files["model_filter.c"]
        return files | {"model_filter.c": files["model_filter.c"].replace(written, planted)}

    monkeypatch.setattr(library, "generate_files", with_a_slip)
    with pytest.raises(InternalError, match="internal error"):
        recbf.certify_model(parse_model(CERTIFIED[model]))


SOFT_AND_STEEP = '[constraints.calm]\npsi = "0.5 - v"\npenalty = 10\nfilter_alpha = "300*s"'
FOUR_WALLS = "".join(
    f'[constraints.far{k}]\npsi = "{Fraction(3 * k, 2)} - x"\nepsilon = 0.1\nmargin = 0.1\n'
    'alpha = "0.1*s"\ngamma = "1.1*s*abs(s)"\nfilter_alpha = "10*s"\n'
    for k in (1, 3, 5, 7)
)


@pytest.mark.parametrize(
    ("text", "precision"),
    [
        (CERTIFIED["order 4"], "double"),
        (CERTIFIED["friction"], "double"),
        (CERTIFIED["measurement errors"], "single"),
        (CERTIFIED["cubic gamma"], "single"),
        (cart(more=FOUR_WALLS), "double"),
        # Its h is below 0 on much of the safe set, where the steep α is not cut off.
        (cart(v="u", more=SOFT_AND_STEEP), "double"),
    ],
    ids=["search", "jump", "corners", "single search", "loop", "soft"],
)
@pytest.mark.slow
def test_a_true_filter_passes(text, precision):
    assert recbf.certify_model(parse_model(text), precision=precision).verdict == "certified"
