"""Each fault here is planted by hand, with the physics that shows where it must be found."""

import json
import math

import pytest

import recbf
from recbf.derive.derivation import derive
from recbf.emit.precision import Precision
from recbf.falsify import search
from recbf.falsify.plot import save_plot
from recbf.falsify.quick import quick_warnings
from recbf.model.load import parse_model
from support.cases import ROOT

# Gains with which a prototype found no break, and a volume of 4.61.
GOOD = """alpha = "0.0856*s"
gamma = "0.773*s*abs(s)"
epsilon = 0.00237
filter_alpha = "19.3*s"
margin = 0.003
"""
CART = (ROOT / "tests/data/loops/cart_wind.toml").read_text().split("[simulation]")[0]
TUNED = CART.replace(' x"\n', f' x"\n{GOOD}')


def slider(rate="u", tables="", limit="alpha = '5*s'", controller=""):
    """x' = rate, kept below 1, with |u| ≤ 1."""
    return (
        f'states = ["x"]\ninputs = ["u"]\ndynamics = {{ x = "{rate}" }}\n'
        f"input_bounds = {{ u = [-1, 1] }}\n{tables}\n[controller]\nperiod = 0.1\n{controller}\n"
        f'[constraints.stop]\npsi = "1 - x"\n{limit}\n'
    )


def searched(text, **options):
    return search(derive(parse_model(text)), **{"boundary_states": 4000} | options)


def replayed(text, cause):
    """The counterexample, after `simulate` has shown the same failure from its scenario."""
    found = searched(text).counterexample
    assert found.cause == cause, found.text()
    run = recbf.simulate_model(parse_model(f"{text}\n{found.scenario}"), values=found.parameters)
    shown = {
        "infeasible": run.infeasible_steps,
        "unsafe": run.violated,
        "leaves_safe_set": run.left_safe_set,
        "leaves_domain": run.left_domain,
    }
    assert shown[cause], f"{found.text()}\n{run.summary()}"
    return found


def test_good_gains_are_unbroken_and_have_the_known_volume():
    findings = searched(TUNED, boundary_states=20_000)
    assert findings.counterexample is None
    assert findings.boundary_states >= 20_000
    assert findings.volume == pytest.approx(4.61, abs=0.02)
    assert findings.share == pytest.approx(4.61 / (2 * 4.4), abs=0.003)
    assert quick_warnings(derive(parse_model(TUNED))) == []


def test_default_gains_hold_states_that_full_braking_cannot_stop(tmp_path):
    found = replayed(CART, "infeasible")
    assert "recbf tune" in found.advice
    assert {"cause", "state", "nominal", "disturbances"} <= set(found.as_json())
    assert json.loads(json.dumps(found.as_json()))["state"] == found.state

    derivation = derive(parse_model(CART))
    compiled = recbf.compile_model(derivation.model)
    state = [found.state["x"], found.state["v"]]
    assert compiled.inside(state)
    assert compiled.filter(state, found.nominal["u"]).status == 1
    assert "infeasible: from x = " in quick_warnings(derivation)[0]
    save_plot(derivation, searched(CART), tmp_path / "set.svg")
    assert "infeasible" in (tmp_path / "set.svg").read_text()


def test_a_face_that_the_set_reaches_needs_a_constraint():
    found = replayed(TUNED.replace("v = [-2.2, 2.2]", "v = [-2.2, 1.5]"), "leaves_domain")
    assert found.state["v"] == pytest.approx(1.5, abs=0.02)
    assert 'psi = "1.41 - v"' in found.advice


def test_a_dip_between_samples_is_unsafe():
    """With ε = 0, a slow cart touches the wall and is back before the next sample."""
    text = TUNED.replace("epsilon = 0.00237", "").replace("0.003", "0").replace("0.01", "0.05")
    text = text.replace("19.3", "3")
    found = replayed(text, "unsafe")
    assert abs(found.state["x"]) > 0.99


def test_a_drag_that_the_prediction_misses_leaves_the_safe_set():
    """The drag fades during a period of braking, and no margin pays for that."""
    text = TUNED.replace("u + wind", "u + wind - v").replace("0.003", "0").replace("0.00237", "0.1")
    assert "margin" in replayed(text, "leaves_safe_set").advice


@pytest.mark.parametrize("precision", Precision)
@pytest.mark.slow
def test_a_limit_that_is_met_exactly_is_not_broken_by_rounding(precision):
    findings = searched(slider(limit="alpha = '10*s'"), precision=precision)
    assert findings.counterexample is None
    assert findings.boundary_states >= 4000
    assert findings.volume is None


def test_an_overflow_in_single_precision_is_a_break():
    text = slider("u + 0.1*exp(100*x)/(1 + exp(100*x))")
    found = searched(text, precision=Precision.SINGLE).counterexample
    assert "not_finite" in found.event
    assert found.state["x"] > 0.887  # where exp(100·x) passes the largest float
    assert found.options == ["--precision=single"]


@pytest.mark.slow
def test_a_parameter_is_tried_over_its_range():
    tables = "parameters = { pull = 0 }\ndomain = { pull = [0, 1.02] }"
    assert 1 < replayed(slider("u + pull", tables), "infeasible").parameters["pull"] <= 1.02


@pytest.mark.slow
def test_time_is_tried_over_its_range():
    text = slider("u + 1.1*exp(-(t - 37)^2)", "domain = { t = [0, 60] }", "margin = 0")
    assert abs(replayed(text, "infeasible").time - 37) < math.sqrt(math.log(1.1))


def test_a_delay_and_a_measurement_error_are_part_of_the_counterexample():
    """The row then sees h as low as −0.4, and asks for a speed of 2."""
    text = slider(tables="measurement_errors = { x = 0.2 }", controller="delay = 0.25")
    found = replayed(text, "infeasible")
    assert found.measurement_errors["x"] > 0
    assert found.state["x"] <= 1
    assert found.state["x"] + 0.25 * found.sent["u"] <= 1


def test_a_quick_lag_behind_a_delay_is_still_searched():
    """At the limit, the drift of 0.9 and a lag that points outwards take x beyond it."""
    text = slider("z + 0.9", "domain = { z = [-1, 1] }", "", "delay = 0.2")
    text = text.replace('["x"]', '["x", "z"]').replace('0.9" }', '0.9", z = "50*(u - z)" }')
    findings = searched(text)
    assert findings.counterexample
    assert findings.boundary_states > 500


PLANE = """states = ["x", "y"]
inputs = ["u", "w"]
dynamics = { x = "u + 0.6", y = "w + 0.6" }
input_bounds = { u = [-1, 1], w = [-1, 1] }
controller = { period = 0.001 }
"""


@pytest.mark.slow
def test_a_conflict_at_one_corner_is_found():
    """Each wall needs 0.6 of braking, and both together may have only 1.1."""
    walls = "".join(f'[constraints.{s}_wall]\npsi = "1 - {s}"\nalpha = "900*s"\n' for s in "xy")
    power = 'input_constraints = { power = "1.1 + u + w" }\n'
    found = replayed(PLANE + power + walls, "infeasible")
    assert found.constraints == ("x_wall", "y_wall", "power")


@pytest.mark.slow
def test_items_of_a_list_are_tried_over_their_ranges():
    """Only an item that comes faster than 0.4 cannot be fled from."""
    text = (
        f"{PLANE}domain = {{ place = [0, 5], speed = [-0.45, 0] }}\n"
        '[lists.walls]\nmost = 30\nfields = ["place", "speed"]\nrates = { place = "speed" }\n'
        '[constraints.clear]\npsi = "place - x"\n'
    )
    found = replayed(text, "infeasible")
    assert min(item["speed"] for item in found.items["walls"]) < -0.4


@pytest.mark.slow
def test_an_input_without_bounds_is_tried_far_out():
    """A hard push away from the only limit spins the state round to it."""
    text = slider().replace("input_bounds = { u = [-1, 1] }", "").replace("1 - x", "0.9 - sin(x)")
    found = replayed(text + "margin = 1", "unsafe")
    assert "[input_bounds]" in found.advice


@pytest.mark.slow
def test_an_input_that_input_constraints_limit_is_not_called_unbounded():
    limits = 'input_constraints = { high = "40 - u", low = "40 + u" }'
    text = slider().replace("input_bounds = { u = [-1, 1] }", limits)
    found = replayed(text.replace("1 - x", "0.9 - sin(x)") + "margin = 1", "unsafe")
    assert "nothing bounds u" not in found.advice


def test_gamma_is_not_blamed_at_order_one():
    advice = replayed(slider("u + 2", "domain = { x = [0, 2] }"), "infeasible").advice
    assert "room to stop" in advice and "gamma" not in advice


@pytest.mark.slow
def test_a_suspect_leads_to_a_fault_that_sampling_misses():
    text = PLANE.replace("u + 0.6", "u + 2*exp(-1e10*(y - 0.123)^2)").replace("w + 0.6", "0")
    text += 'domain = { y = [-9, 9] }\n[constraints.wall]\npsi = "1 - x"\n'
    assert searched(text).counterexample is None
    assert searched(text, suspects=[{"x": 1, "y": 0.123}]).counterexample.cause == "infeasible"
