"""Rows for what the filter does not know: disturbances, the true state and the state to come."""

from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import recbf
from recbf.model.load import parse_model
from support.compiled import pointer
from support.firmware import OK, Firmware

DRIFTING = """states = ["x", "v"]
inputs = ["u"]
dynamics.x = "v + current"
mechanics = { velocities = ["v"], mass_matrix = [["2 + x^2"]], forces = ["u + wind - current"] }
disturbances = { current = [-0.1, 0.3], wind = [-1, 0] }
constraints.wall = { psi = "1 - x", margin = 0.25 }
"""


@pytest.mark.parametrize(("x", "v"), [(0.5, 1.5), (0.5, -1), (1.5, 0.25)])
def test_the_rate_is_the_least_over_the_disturbances(x, v, tmp_path):
    firmware = Firmware(DRIFTING, tmp_path, compiler=("cc", "-O0"))
    s = min(0, -v - 0.1 + 1 - x)
    rates = [
        (-1 + 2 * s) * (v + current) + 2 * s * (wind - current) / (2 + x**2)
        for current, wind in product((-0.1, 0.3), (-1, 0))
    ]
    h, lfh, lgh = np.empty((3, 1))
    firmware.call("eval", 0, [x, v], *map(pointer, (h, lfh, lgh)))
    assert (*h, *lfh, *lgh) == pytest.approx((1 - x - s**2, min(rates), 2 * s / (2 + x**2)))
    assert firmware.rows([x, v])[2] == pytest.approx(min(rates) + h - 0.25)


ROUGH = """states = ["x", "v", "a"]
inputs = ["u"]
parameters.size = 1
dynamics = { x = "v", v = "a", a = "u" }
measurement_errors = { x = "0.02*size", v = "0.05*size", a = "0.1*size" }
input_bounds.u = [-50, 50]
constraints.first = { psi = "4 - (a + 1)^2" }
constraints.second = { psi = "1 - v", epsilon = 0.1 }
"""
HELD = """controller.period = 0.05
constraints.third = { psi = "1 - x", epsilon = 0.1 }
"""


@pytest.mark.parametrize("extra", ["", HELD], ids=["continuous", "held"])
def test_an_input_that_meets_the_row_meets_that_of_the_true_state(extra, tmp_path):
    firmware, rng = Firmware(ROUGH + extra, tmp_path), np.random.default_rng(0)
    inputs, tried, refused = np.linspace(-50, 50, 2001), 0, 0
    for true in rng.uniform(-1, 1, (300, 3)):
        firmware.p["size"] = 0
        h, a, b = firmware.rows(true)
        firmware.p["size"] = 1
        _, seen_a, seen_b = firmware.rows(true + rng.choice((-1, 1), 3) * [0.02, 0.05, 0.1])
        for i in np.flatnonzero(h >= 0):
            allowed, needed = seen_a[i] * inputs + seen_b[i] >= 0, a[i] * inputs + b[i] >= -1e-9
            assert needed[allowed].all()
            tried += allowed.any() and not needed.all()
            refused += (needed & ~allowed).any()
    assert min(tried, refused) >= 200


def test_an_error_in_the_effect_of_an_unbounded_input_is_warned_of(tmp_path):
    model = parse_model(ROUGH.replace("input_bounds.u = [-50, 50]", ""))
    said = []
    recbf.generate(model, tmp_path, check=False, log=said.append)
    assert ["first" in line and "[input_bounds]" in line for line in said] == [True]


SWING = """states = ["x", "v"]
inputs = ["u"]
dynamics = { x = "v", v = "u - sin(x) - v/2 + cos(t) + gust" }
disturbances.gust = ["-size", "size"]
parameters.size = 0
controller = { period = 0.05, delay = 0.13 }
lists.walls = { most = 2, fields = ["at", "speed"], rates.at = "speed", items = [{ at = 1 }] }
constraints.wall = { psi = "at - x", epsilon = 0.1 }
"""


def arrival(x, sent, gust):
    """The state when an input that is worked out at t = 1 takes effect."""
    for u, span in zip(sent, ((1, 1.03), (1.03, 1.08), (1.08, 1.13)), strict=True):

        def rates(t, x, u=u):
            return x[1], u - np.sin(x[0]) - x[1] / 2 + np.cos(t) + gust

        x = solve_ivp(rates, span, x, rtol=1e-11, atol=1e-12).y[:, -1]
    return x


def test_a_delay_is_predicted_through_with_its_items_and_its_error(tmp_path):
    firmware, start, sent = Firmware(SWING, tmp_path), [0.3, 0.9], [1.0, -2.0, 0.5]
    wall = firmware.p["walls"][0]

    def answers(size):
        """With the delay, and without it at each state that the gust can lead to."""
        firmware.p["size"], wall["at"], wall["speed"] = size, 1, -0.5
        delayed = firmware.filter(start, [9], 1, np.array(sent))
        assert (delayed.status, delayed.acted) == (OK, [0])
        wall["at"] = 1 - 0.5 * 0.13
        later = [firmware.filter(arrival(start, sent, d), [9], 1.13).u[0] for d in (-size, size)]
        return delayed.u[0], min(later)

    delayed, later = answers(0)
    assert delayed == pytest.approx(later, abs=1e-5)
    delayed, later = answers(0.5)
    assert later - 0.1 < delayed <= later
