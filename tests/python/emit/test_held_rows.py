"""The row for a held input: it meets its own prediction, and tends to the paper's."""

from functools import cache
from itertools import product

import numpy as np
import pytest

from support.compiled import pointer
from support.firmware import Firmware
from support.held_reference import random_chain

SEEDS = range(4)


@pytest.fixture(scope="module")
def chains(tmp_path_factory):
    @cache
    def compiled(seed, gusts=False, precision="double", extra=""):
        chain = random_chain(seed, gusts)
        folder = tmp_path_factory.mktemp("chain")
        return chain, Firmware(chain.text(extra), folder, precision, ("cc", "-O0"))

    return compiled


def states(seed, count):
    return np.random.default_rng(seed).uniform(-0.6, 0.9, (count, 4))


def is_tight(chain, index, x, effect, period=0.05, rounding=1e-12):
    """Asserts that the effect is enough, and says whether a little less would not be."""
    excess, size = chain.excess(index, x, effect, period)
    assert excess >= -rounding * size
    less = effect - 100 * rounding * abs(effect)
    return excess <= 100 * rounding * size or chain.excess(index, x, less, period)[0] < 0


@pytest.mark.parametrize("seed", SEEDS)
def test_the_row_is_the_least_that_meets_the_prediction(chains, seed):
    chain, firmware = chains(seed)
    firmware.p["T"] = period = (0.05, 0.01)[seed % 2]
    for x in states(seed, 12):
        _, a, b = firmware.rows(x)
        for i in range(4):
            assert a[i] == pytest.approx(chain.direction(i, x))
            assert is_tight(chain, i, x, -b[i], period)
            assert chain.excess(i, x, 1 - b[i] + abs(b[i]) / 10, period)[0] > 0


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_the_row_holds_for_every_disturbance(chains, seed):
    chain, firmware = chains(seed, gusts=True)
    tight = 0
    for x in states(seed, 6):
        b = firmware.rows(x)[2]
        tight += sum(is_tight(chain, i, x, -b[i]) for i in range(4))
    assert tight >= 8


def test_single_precision(chains):
    chain, firmware = chains(0, precision="single")
    for x in states(0, 12).astype(np.float32):
        b = firmware.rows(x)[2]
        for i in range(4):
            assert is_tight(chain, i, x.tolist(), -float(b[i]), rounding=2e-6)


def test_with_bounds_a_distant_row_asks_only_what_every_input_gives(chains):
    chain, firmware = chains(1, extra="[input_bounds]\nu = [-1, 2]\nw = [-1, 1]")
    cut_short = 0
    for x in states(1, 12) - 0.3:
        _, a, b = firmware.rows(x)
        for i in range(4):
            if not is_tight(chain, i, x, -b[i]):
                cut_short += 1
                assert b[i] + np.minimum(a[i] * [-1, -1], a[i] * [2, 1]).sum() > 0
    assert cut_short >= 3


def paper_rows(firmware, chain, x):
    h, lfh, lgh = np.empty(4), np.empty(4), np.empty((4, 2))
    firmware.call("eval", 0, x, *map(pointer, (h, lfh, lgh)))
    scope = {"tanh": np.tanh}
    alphas = [
        eval(row["filter_alpha"], scope, {"s": s}) for row, s in zip(chain.rows, h, strict=True)
    ]
    return lgh, lfh + alphas - [row["margin"] for row in chain.rows]


def test_the_row_tends_to_the_papers_as_the_period_shrinks(chains):
    acting = np.zeros(4, int)
    for seed, x in product(SEEDS, states(0, 60) + 0.4):
        chain, firmware = chains(seed)
        lgh, residual = paper_rows(firmware, chain, x)
        for i in np.flatnonzero(np.abs(lgh[:, 0]) > 0.3):
            wanted, errors = residual[i] / abs(lgh[i, 0]), []
            for period in 1e-4, 1e-6:
                firmware.p["T"] = period
                _, a, b = firmware.rows(x)
                assert a[i] / abs(a[i, 0]) == pytest.approx(lgh[i] / abs(lgh[i, 0]))
                errors.append(abs(b[i] / abs(a[i, 0]) - wanted) / (1 + abs(wanted)))
            assert errors[1] <= max(errors[0] / 20, 2e-5)
            acting[i] += chain.rows[i]["method"] == "recbf"
    assert acting.min() >= 20


OTHER_METHODS = """states = ["x", "v"]
inputs = ["u"]
dynamics = { x = "v", v = "2*u" }
controller.period = 0.1
constraints.breeden = { psi = "1 - x", method = "breeden" }
constraints.rectified = { psi = "1 - x", method = "rectified_backstepping", virtual.x = "-x/2" }
constraints.backstepping = { psi = "1 - x", method = "backstepping", virtual.x = "-x", margin = 1 }
constraints.soft = { psi = "1 - x", penalty = 1, margin = 0.5 }
"""


def test_other_methods_look_ahead_where_they_can(tmp_path):
    firmware = Firmware(OTHER_METHODS, tmp_path)
    x, v = 0.5, 0.75
    _, a, b = firmware.rows([x, v])
    push = -2 * b[:2] / a[:2, 0]
    psi, speed = 1 - x - v / 10 - push / 200, v + push / 10
    assert psi[0] - speed[0] ** 2 / 2 == pytest.approx(0.9 * (0.5 - v**2 / 2))
    assert psi[1] - (speed[1] + (x + v / 10) / 2) ** 2 == pytest.approx(0.9 * (0.5 - 1))
    # The paper's rows, less the margin: ḣ = −v − (v + x)(2u + v), and −v + 2s(−2u − v).
    assert (a[2, 0], b[2]) == pytest.approx((-2.5, -v - 1.25 * v + 0.5 - 1.25**2 / 2 - 1))
    assert (a[3, 0], b[3]) == pytest.approx((-1, -v - 0.5 * v + 0.5 - 0.25**2 - 0.5))
