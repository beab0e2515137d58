import math
import tomllib

import numpy as np
import pytest

import recbf
from recbf.derive.derivation import derive
from recbf.emit.precision import Precision
from recbf.model.load import parse_model
from recbf.tune.by_certificate.reserve import Reserve
from recbf.tune.by_certificate.scales import Scale
from recbf.tune.by_certificate.search_variables import LIMIT, SearchVariables
from support.cases import ROOT
from support.simulation import saved

LOOPS = ROOT / "tests/data/loops"
# cart_wind in millimetres and newtons, with a mass of 50 kg and a wall away from 0.
CART = """# A comment that must survive.
states = ["x", "v"]
inputs = ["force"]
disturbances = { wind = [-5, 5] }
dynamics = { x = "v", v = "20*(force + wind)" }
domain = { x = [2900, 5100], v = [-2200, 2200] }
input_bounds = { force = [-50, 50] }
controller = { period = 0.01 }

[constraints.right]
psi = "5000 - x"  # so must this

[constraints.left]
psi = "x - 3000"

[simulation]
initial = { x = 4000 }
duration = 3
nominal = { force = 50 }
"""


def slider(rate="u", tables="", psi="1 - x"):
    return (
        f'states = ["x"]\ninputs = ["u"]\ndynamics = {{ x = "{rate}" }}\n{tables}\n'
        "input_bounds = { u = [-1, 1] }\ncontroller = { period = 0.1 }\n"
        f'[constraints.stop]\npsi = "{psi}"\n'
    )


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    """A fifth of the search, which is enough for few gains."""
    monkeypatch.setattr("recbf.tune.by_certificate.tuner._GENERATIONS", 4)
    monkeypatch.setattr("recbf.tune.by_certificate.tuner._GENERATIONS_PER_VARIABLE", 3)
    monkeypatch.setattr("recbf.tune.by_certificate.verifier._BEFORE_PROOF", 4000)
    monkeypatch.setattr("recbf.tune.by_certificate.verifier._WITHOUT_PROOF", 4000)


def test_a_cart_in_other_units_is_certified_near_its_physical_limit(recbf_command, tmp_path):
    path = saved(tmp_path, CART)
    status, output, _ = recbf_command("tune", path, "-o", path, "--budget", 900, "--timeout", 900)
    assert status == 0
    assert "\ncertified: " in output

    # Braking at b over a length L holds 4/3·√(2b)·L^1.5 of the plane.
    limit = 4 / 3 * math.sqrt(2 * 900) * 2000**1.5
    volume = next(line for line in output.splitlines() if line.startswith("volume")).split()[-1]
    assert 0.9 * limit < float(volume) < limit

    text = path.read_text()
    assert set(CART.splitlines()) <= set(text.splitlines())
    right, left = tomllib.loads(text)["constraints"].values()
    assert right | {"psi": ""} == left | {"psi": ""}
    # Full thrust and full braking would take 2.0 s.
    run = recbf.simulate_model(path)
    assert run.safe
    assert not run.infeasible_steps
    assert run.x[run.t <= 2.5, 0].max() > 4980


@pytest.mark.slow
def test_a_set_without_an_end_or_a_proof_is_only_unbroken():
    text = slider().replace("input_bounds = { u = [-1, 1] }", "")
    tuning = recbf.tune_model(parse_model(text), budget=900)
    assert tuning.verdict == "unbroken"
    assert "NOT certified" in tuning.summary()
    assert "[input_bounds]" in tuning.conclusion


@pytest.mark.parametrize(
    ("text", "obstacle"),
    [
        (slider(tables="domain = { x = [-3, 2] }"), r'nothing bounds x from below.*"x \+ 2.9"'),
        (slider("u + 1.5"), r"too weak.*wider \[input_bounds\]"),
        (
            slider() + "[simulation]\nduration = 1\ninitial = { x = 2 }",
            "scenario 1 starts at x = 2",
        ),
    ],
    ids=["open face", "weak input", "start"],
)
@pytest.mark.slow
def test_the_true_cause_is_named(text, obstacle, tmp_path):
    path = saved(tmp_path, text)
    with pytest.raises(recbf.NoGainsError, match=obstacle):
        recbf.tune_model(path, path, budget=900)
    assert path.read_text() == text


def test_the_period_is_the_controllers():
    with pytest.raises(recbf.RecbfError, match=r"\[controller\]"):
        recbf.tune_model(parse_model(slider()), period=0.5)


def test_any_variables_give_ordered_gains_and_their_true_standoff():
    derivation = derive(recbf.load_model(LOOPS / "jerk_axis.toml"))
    scales = {index: Scale(2, 10, 3 - index // 2, 0, 0) for index in range(6)}
    variables = SearchVariables(derivation, scales, 0.01)
    assert [group.members for group in variables.groups] == [(0, 1), (2, 3), (4, 5)]
    for point in np.random.default_rng(0).uniform(-LIMIT, LIMIT, (200, variables.count)):
        gains = variables.gains(point, Reserve.usual(3, Precision.DOUBLE))[0]
        assert min(np.diff(gains.alpha)) >= 0 >= max(np.diff(gains.epsilon))
        h = variables.groups[0].standoff(gains)
        for alpha, c, k, epsilon in zip(
            gains.alpha, gains.factor, gains.bend, gains.epsilon, strict=False
        ):
            s = max(0, epsilon - alpha * h)
            h -= c * s**2 / (1 + k * s)
        assert h == pytest.approx(gains.margin[0] / gains.alpha[-1], rel=1e-3, abs=1e-7)
