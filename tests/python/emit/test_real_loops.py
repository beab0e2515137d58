"""Sampled loops around the generated filter, with plants that these tests integrate themselves."""

from collections import deque

import numpy as np
import pytest
from numpy import cos, pi, sin

from support.cases import ROOT
from support.firmware import OK, Firmware

LOOPS = ROOT / "tests/data/loops"


def held(rates, x, u, period, steps):
    """The states after each of some classical Runge–Kutta steps."""
    path, h = [], period / steps
    for _ in range(steps):
        k1 = rates(x, u)
        k2 = rates(x + h / 2 * k1, u)
        k3 = rates(x + h / 2 * k2, u)
        x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(x + h * k3, u))
        path.append(x)
    return path


def fly(choose, rates, start, period, duration, steps=5):
    """The states, between samples too, and the inputs. `rates` takes the time first."""
    path, inputs = [np.array(start, float)], []
    for t in np.arange(0, duration, period):
        inputs.append(choose(t, path[-1]))
        path += held(lambda x, u, t=t: rates(t, x, u), path[-1], inputs[-1], period, steps)
    return np.array(path), np.array(inputs)


def filtered(firmware, x, nominal, sent=None):
    result = firmware.filter(x, nominal, sent=sent)
    assert result.status == OK
    return result.u


def cart(_t, x, u):
    return np.array([x[1], u[0]])


@pytest.mark.parametrize("period", [0.01, 0.05, 0.1])
def test_cart_settles_at_the_wall_without_chatter(period, tmp_path):
    text = (LOOPS / "cart_held.toml").read_text().replace("0.05", str(period))
    firmware = Firmware(text, tmp_path, compiler=("cc", "-O0"))
    path, inputs = fly(lambda _, x: filtered(firmware, x, [5]), cart, [0, 0], period, 20)
    assert 0 <= (1 - path[:, 0] ** 2).min() < 1e-7
    assert np.abs(np.diff(inputs[-20:, 0])).max() < 1e-7


def test_boat_stays_off_the_quay_in_any_current(tmp_path):
    firmware, least = Firmware(LOOPS / "boat_current.toml", tmp_path), []
    for current in (lambda _: 0.3, lambda _: -0.3, lambda t: 0.3 * np.sign(sin(2 * t))):

        def boat(t, x, u, current=current):
            return np.array([x[1] + current(t), u[0] - x[1] / 2])

        path, _ = fly(lambda _, x: filtered(firmware, x, [1]), boat, [0, 0], 0.05, 40)
        least.append(10 - path[:, 0].max())
    assert 0 <= min(least) < 0.08


@pytest.mark.parametrize("error", [-0.02, 0.02, None], ids=["short", "long", "noisy"])
def test_cart_with_a_delay_and_a_rough_sensor(error, tmp_path):
    firmware = Firmware(LOOPS / "cart_delay.toml", tmp_path, compiler=("cc", "-O0"))
    sent, on_the_way, rng = np.zeros(4), deque(np.zeros((4, 1))), np.random.default_rng(0)

    def choose(_t, x):
        measured = x[0] + (error or rng.choice((-0.02, 0.02))), x[1]
        on_the_way.append(filtered(firmware, measured, [2], sent))
        return on_the_way.popleft()

    path, _ = fly(choose, cart, [-2, 0], 0.05, 20)
    assert 0 <= 1 - path[:, 0].max() < 0.05


def arm(x):
    """The mass matrix and the forces other than the torques."""
    _, q2, q3, w1, w2, w3 = x
    r2, r3 = sin(q2) / 4, sin(q2) / 2 + sin(q2 + q3) / 4
    d3 = r3 * cos(q2 + q3) / 2
    d2 = r2 * cos(q2) / 2 + r3 * cos(q2) + d3
    coupling = 0.0635 + cos(q3) / 8
    mass = [
        [0.003 + r2**2 + r3**2, 0, 0],
        [0, 0.378 + cos(q3) / 4, coupling],
        [0, coupling, 0.0635],
    ]
    forces = (
        -(d2 * w2 + d3 * w3) * w1,
        d2 * w1**2 / 2 + sin(q3) * (2 * w2 + w3) * w3 / 8 + 9.81 * (r2 + r3),
        d3 * w1**2 / 2 - sin(q3) * w2**2 / 8 + 9.81 * sin(q2 + q3) / 4,
    )
    return np.array(mass), np.array(forces)


def test_arm_keeps_to_its_stops_at_240_hz(tmp_path):
    firmware = Firmware(LOOPS / "arm3.toml", tmp_path)

    def choose(t, x):
        mass, forces = arm(x)
        wanted = 25 * (pi * sin(np.array([0.5, 1, 1.5]) * t) - x[:3]) - 10 * x[3:]
        return filtered(firmware, x, mass @ wanted - forces)

    def rates(_t, x, u):
        mass, forces = arm(x)
        return np.concatenate([x[3:], np.linalg.solve(mass, u + forces)])

    path, _ = fly(choose, rates, np.zeros(6), 1 / 240, 20, steps=2)
    assert 0 <= pi / 2 - 0.3 - np.abs(path[:, :3]).max() < 0.012
