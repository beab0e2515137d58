"""Faults that sampling misses are never certified, and the proof points at them.

Each is planted in a model that is certified without it, and is real by the argument beside it.
"""

import math
import random

import pytest

from recbf.certify.proof import prove
from recbf.derive.derivation import derive
from recbf.emit.precision import Precision
from recbf.model.load import parse_model
from support.loop_models import FOLLOWER, ROVER, cart, chain

SEEDS = range(2)


def proof_of(text):
    return prove(derive(parse_model(text)))


def conditions(text):
    proof = proof_of(text)
    assert not proof.complete
    assert all(gap.points for gap in proof.gaps)
    return {gap.condition for gap in proof.gaps}


def bump(width, **centre):
    squares = " + ".join(f"(({name} - {value})/{width})^2" for name, value in centre.items())
    return f"exp(-({squares}))"


def on_the_cart_boundary(rng):
    """h of `right` is 1 − x − 1.1·(v − 0.1·(1 − x) + 0.05)²."""
    x = rng.uniform(-0.5, 0.8)
    return {"x": x, "v": math.sqrt((1 - x) / 1.1) + 0.1 * (1 - x) - 0.05}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_narrow_bump_in_the_dynamics(seed):
    # At its top the motor cannot brake at all.
    centre = on_the_cart_boundary(random.Random(seed))
    proof = proof_of(cart(v=f"u + wind + 3*{bump(1e-6, **centre)}"))
    assert not proof.complete
    assert any(gap.points[0] == pytest.approx(centre, abs=0.03) for gap in proof.gaps)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_thin_infeasible_sliver(seed):
    # On a line across the safe set, an input constraint asks for more than the bound.
    rng = random.Random(seed)
    slope, offset = rng.uniform(-1, 1), rng.uniform(-0.5, 0.5)
    limit = f"u + 2 - 3.5*exp(-((v - {slope}*x - {offset})/1e-7)^2)"
    (gap,) = proof_of(cart(more=f'[input_constraints]\nlimit = "{limit}"')).gaps
    x, v = gap.points[0].values()
    assert gap.condition == "feasible"
    assert v == pytest.approx(slope * x + offset, abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_face_that_can_be_crossed(seed):
    # z returns to 0 by itself, but for a push outwards on a small patch of its upper face.
    centre = random.Random(seed).uniform(-0.5, 0.5)
    text = chain(1, gains="margin = 0.001").replace("['x0']", "['x0', 'z']")
    text = text.replace("[domain]", 'z = "0.1*u - z PUSH"\n[domain]\nz = [-1, 1]')
    assert proof_of(text.replace("PUSH", "")).complete
    assert conditions(text.replace("PUSH", f"+ 2*{bump(1e-7, x0=centre)}")) == {"closed"}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_wall_that_dips_between_samples(seed):
    # For a microsecond the wall stands at x = −1, which no sample need see.
    instant = random.Random(seed).uniform(1, 9)
    text = cart(right=f"1 - x - 2*{bump(1e-6, t=instant)}", domain="t = [0, 10]")
    gaps = proof_of(text).gaps
    assert any(gap.points[0]["t"] == pytest.approx(instant, abs=0.011) for gap in gaps)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_small_rock_that_a_period_steps_over(seed):
    # Beside it the row allows a step of 1 cm sideways, or through it under the drift 0.2·sin y.
    rng = random.Random(seed)
    rock = f"1 - 2*{bump(1e-5, x=rng.uniform(-2, 2), y=rng.uniform(-2, 2))}"
    assert conditions(ROVER.format(rock=rock, more="")) & {"kept", "between"}


def test_a_dip_between_samples_that_are_both_safe():
    # From ψ = 1.1·v², v = 0.004, braking at 0.2 for 0.05 s gives ψ = 1.76e-5 − 4e-5 < 0 at 0.02 s,
    # yet ends at ψ = 6.8e-5, moving away: above the goal of 0.05·margin = 5e-6.
    text = cart({"epsilon": 0, "margin": 1e-4}, v="u", period=0.05, bounds="[-2, 2]")
    assert conditions(text) == {"between"}


@pytest.mark.parametrize(
    ("rate", "more"),
    [
        # e^95 is beyond the largest float, and e^−105 below the least.
        ("u + 0.1*exp(100*x0)/(1 + exp(100*x0))", ""),
        ("u", '[goals.g]\nV = "log(cosh(100*x0))"'),
        ("u", '[goals.g]\nV = "x0^2 + 1e-3*x0*log(exp(-110*x0^2) + exp(-120*x0^2))"'),
    ],
)
def test_a_value_on_the_way_that_a_float_cannot_hold(rate, more):
    text = chain(1, gains="margin = 0.1").replace('x0 = "u"', f'x0 = "{rate}"') + more
    derivation = derive(parse_model(text))
    assert prove(derivation).complete
    assert not prove(derivation, precision=Precision.SINGLE).complete


def test_a_constraint_whose_squares_underflow_a_float():
    gains = {"gamma": '"1.1e22*s*abs(s)"', "epsilon": 5e-24, "margin": 2e-24}
    text = cart(gains, right="1e-22*(1 - x)").replace('"1 + x"', '"1e-22*(1 + x)"')
    derivation = derive(parse_model(text))
    assert prove(derivation).complete
    assert not prove(derivation, precision=Precision.SINGLE).complete


def test_no_margin_leaves_nothing_for_rounding():
    (gap, _) = proof_of(chain(1)).gaps[:2]
    assert "margin" in gap.text()


FAULTS = {
    # Each changes a certified model in one place, beyond what its room can take.
    "one end of a parameter": cart(parameters="m = 1", domain="m = [0.8, 3]", v="(u + wind)/m"),
    "one value of a parameter": cart(
        parameters="m = 1", domain="m = [0.8, 1.2]", v=f"u*(1 - {bump(1e-8, m=1.1)}) + wind"
    ),
    "late in a long cycle": cart(v="u + wind + max(0, sin(t/1000) - 0.999999)*2e6*cos(t/10)^2"),
    "a jump in the dynamics": cart(x="v + 0.3*sign(x - 0.5)"),
    "a pole in the safe set": cart(v="u + wind + 1e-12/(x - 0.3)"),
    "a soft row with no value": cart(
        more='[constraints.s]\npsi = "log(abs(v - 0.1))"\npenalty = 1'
    ),
    "a goal with no value": cart(more='[goals.g]\nV = "v^2 + 1e-9/(x - 0.3)^2"'),
    "a penalty that can be 0": cart(
        parameters="k = 1", domain="k = [0, 2]", more='[constraints.s]\npsi = "-v"\npenalty = "k"'
    ),
    "a cost that is singular somewhere": ROVER.format(
        rock="(x - 1)^2 + y^2 - 0.25", more='[cost]\nmatrix = [["(x + 1)^2 + y^2", 0], [0, 1]]'
    ),
    "large measurement errors": cart(more="[measurement_errors]\nv = 0.4"),
    "a long delay": cart(controller="delay = 1.5"),
    "the last moments before a delay": cart(
        right="1 - x - 100*max(0, t - 10.01)^2", domain="t = [0, 10]", controller="delay = 0.025"
    ),
    "an unread state with no rate": cart(v='u + wind"\nz = "sqrt(x)').replace('"v"]', '"v", "z"]'),
    "a faster target": FOLLOWER.replace("[-0.5, 0.5]", "[-0.5, 1.0001]"),
    "cancellation in the C": cart(right="(exp(30 + 1e-30*x) + 1 - x) - exp(30 + 2e-30*x)"),
    "a rectifier that lifts h above psi": cart(
        {"gamma": f'"1.1*s*abs(s) + 2*{bump(1e-4, s=-0.3)}"'}
    ),
    "a period too long for a HOCBF": cart(
        {"method": '"hocbf"', "alpha": '"30*s"', "gamma": None, "epsilon": None},
        period=0.2,
        bounds="[-9000, 9000]",
        v_range="[-2000, 2000]",
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_other_faults(name):
    proof = proof_of(FAULTS[name])
    assert not proof.complete
    assert proof.gaps
