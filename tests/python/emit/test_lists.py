"""A constraint over a list gives, for each item, the values of that constraint written alone."""

import ctypes

import numpy as np
import pytest

import recbf
from support.compiled import WARNINGS, pointer, shared_library
from support.firmware import Firmware, model_of

DISCS = """states = ["x", "y", "vx", "vy"]
inputs = ["ax", "ay"]
dynamics = { x = "vx", y = "vy" }
mechanics = { velocities = ["vx", "vy"], mass_matrix = [[2, 0], [0, 4]], forces = ["ax", "ay - 1"] }
domain.x = [-5, 5]
constraints.floor.psi = "y + 3"
constraints.clear.psi = "(x - cx)^2 + (y - cy)^2 - r^2"
constraints.slow = { psi = "r - vx", penalty = 1 }
[lists.discs]
most = 3
fields = ["cx", "cy", "ux", "r"]
rates = { cx = "ux" }
items = [{ cx = 1, cy = 1, ux = -2, r = 0.5 }, { cx = -1, ux = -1, r = 0.25 }]
"""
ITEMS = (1, 1, -2, 0.5), (-1, 0, -1, 0.25)
STATE = 0.125, 0.5, 0.75, 0.5


def expected_values(x, y, vx, vy):
    """h, L_f h and L_g h of each row but the floor's."""
    clear = []
    for cx, cy, ux, r in ITEMS:
        gap, speed = np.array([x - cx, y - cy]), np.array([vx - ux, vy])
        psi, rate = gap @ gap - r**2, 2 * gap @ speed
        s = min(0, rate + psi)
        bend = 2 * speed @ speed - gap[1] / 2
        clear.append([psi - s**2, rate - 2 * s * (bend + rate), *(-4 * s * gap / [2, 4])])
    slow = [[r - vx, 0, -0.5, 0] for *_, r in ITEMS]
    nothing = [1, 0, 0, 0]
    return np.array([*clear, nothing, *slow, nothing])


@pytest.fixture(scope="module")
def discs(tmp_path_factory):
    return Firmware(DISCS, tmp_path_factory.mktemp("discs"))


def test_values_and_rows(discs):
    wanted = expected_values(*STATE)
    h, lfh, lgh = np.empty(7), np.empty(7), np.empty((7, 2))
    discs.call("eval", 0, STATE, *map(pointer, (h, lfh, lgh)))
    assert np.column_stack([h, lfh, lgh])[1:] == pytest.approx(wanted)
    h, a, b = discs.rows(STATE)
    wanted[:, 1] += wanted[:, 0] * [1, 1, 0, 1, 1, 0]
    assert np.column_stack([h, b, a])[1:] == pytest.approx(wanted)


def test_inside_tests_the_domain_and_each_hard_row_in_use(discs):
    states = [3, 0, 2, 0], [6, 0, 0, 0], [-1, 0, -1, 0], [3, -4, 0, 0], [np.nan, 0, 0, 0]
    assert [discs.call("inside", 0, x) for x in states] == [1, 0, 0, 0, 0]


def test_batch_gives_the_values_and_the_held_rows_of_each_state(tmp_path):
    model = model_of(DISCS.replace("[lists", "controller.period = 0.1\n[lists"))
    paths = recbf.generate(model, tmp_path, batch=True, check=False, log=print)
    sources = [path for path in paths if path.suffix == ".c"]
    library = shared_library(sources, tmp_path / "batch.so", ["-O1", *WARNINGS])
    states = np.random.default_rng(0).uniform(-2, 2, (4, 5))

    def batch(function, *shapes):
        arrays = [np.zeros(5), states, *(np.empty((rows, 5)) for rows in shapes)]
        defaults = library[f"{model.name}_defaults"]
        library[f"{model.name}_{function}"](defaults, ctypes.c_size_t(5), *map(pointer, arrays))
        return arrays[2:]

    h, lfh, lgh = batch("eval_batch", 7, 7, 14)
    _, a, b = batch("rows_batch", 7, 14, 7)
    for k, x in enumerate(states.T):
        values = np.column_stack([h[:, k], lfh[:, k], lgh[:, k].reshape(7, 2)])
        assert values[1:] == pytest.approx(expected_values(*x))
        # The floor is a double integrator: the least push that it allows leaves 0.9 h.
        push, (y, vy) = (-b[0, k] / a[1, k] - 1) / 4, x[1::2]
        later = y + 3 + vy / 10 + push / 200
        assert later - min(0, later + vy + push / 10) ** 2 == pytest.approx(0.9 * h[0, k])
