"""Each thing that the certificate covers is proved, and survives a hostile loop."""

import pytest

from recbf.certify.proof import prove
from recbf.derive.derivation import derive
from recbf.emit.precision import Precision
from recbf.model.load import parse_model
from support.hostile_loop import HostileLoop
from support.loop_models import CERTIFIED, EXAMPLES, cart

MODELS = CERTIFIED | EXAMPLES


def assert_survives(text):
    outcome = HostileLoop(text).run(200, 60)
    assert outcome.runs >= 100
    assert outcome.is_safe
    assert outcome.least_psi < 0.1


@pytest.mark.parametrize("name", MODELS)
def test_certified(name):
    proof = prove(derive(parse_model(MODELS[name])))
    assert (proof.complete, proof.gaps, proof.uncovered) == (True, (), ())


# Each takes a build of its filter, so benchmarks.certify runs the others.
@pytest.mark.parametrize("name", ["aircraft_gusts", "mixed inputs", "delay and drag"])
@pytest.mark.slow
def test_unbroken(name):
    assert_survives(MODELS[name])


def test_single_precision_needs_more_margin():
    def is_proved(margin, precision):
        return prove(derive(parse_model(cart({"margin": margin}))), precision=precision).complete

    assert is_proved(1e-6, Precision.DOUBLE)
    assert not is_proved(1e-6, Precision.SINGLE)
    assert is_proved(0.02, Precision.SINGLE)


def test_the_hostile_loop_breaks_a_weak_motor():
    outcome = HostileLoop(cart(bounds="[-0.3, 0.3]")).run(200, 60)
    assert outcome.failed_calls > 0
    assert outcome.exits > 0
    assert outcome.least_psi < 0
