"""Generated filters whose goals outweigh the cost by far, against rows written out here."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from support.cases import ROOT
from support.firmware import OK, Firmware
from support.solver import Problem
from support.solver_references import solve_exactly
from support.solver_stress import costs_least

PERIOD = 0.01


class Tanks:
    file = "stiff_goal.toml"
    low, high = np.full(2, 2e5), np.full(2, 6e5)
    lower, upper = np.zeros(4), np.ones(4)
    start = np.full(2, 4e5)
    target = np.array([6e5, 2e5])

    def prepare(self, firmware):
        firmware.p["set1"], firmware.p["set2"] = self.target

    def gain(self, x):
        fill, vent = [0.5, 0.4] * (8e5 - x), -0.8 * (x - 1e5)
        return np.array([[fill[0], vent[0], 0, 0], [0, 0, fill[1], vent[1]]])

    def problem(self, x, nominal):
        g, error = self.gain(x), x - self.target
        a = np.vstack([-g, g, -2 * error @ g])
        b = np.r_[10 * (self.high - x) - 2000, 10 * (x - self.low) - 2000, -error @ error]
        return Problem(a, b, self.lower, self.upper, np.ones(4), np.r_[0, 0, 0, 0, 1.0], nominal)


class MixedUnits:
    file = "stiff_unsafe.toml"
    low, high = -np.ones(2), np.ones(2)
    lower, upper = np.array([-1e5, -1e6, -0.01, 0]), np.array([1e5, 1e6, 0.01, 1e5])
    start = np.zeros(2)

    def prepare(self, firmware):
        pass

    def gain(self, x):
        first, second = 1 + 0.1 * x
        return np.array([[first, 0.2 * second, -0.5, 0.5], [0, second, -0.5, 0]]) / self.upper

    def problem(self, x, nominal):
        g, error = self.gain(x), x - [2, 0]
        a = np.vstack([-g, g, -1 / self.upper, -g, -2e10 * error @ g])
        hard = np.r_[20 * (1 - x) - 0.03, 20 * (1 + x) - 0.03, 1.5]
        b = np.r_[hard, 0.5 - x, -1e11 * error @ error]
        weight, penalty = np.array([1e-9, 1e-14, 1e5, 1e-10]), np.r_[0 * hard, 10, 1e3, 1e4]
        return Problem(a, b, self.lower, self.upper, weight, penalty, nominal)


@pytest.fixture(scope="module", params=[Tanks(), MixedUnits()], ids=lambda plant: plant.file)
def plant(request):
    return request.param


@pytest.fixture(scope="module", params=["double", "single"])
def firmware(request, plant, tmp_path_factory):
    folder = tmp_path_factory.mktemp("filter")
    firmware = Firmware(ROOT / "tests/data/faults" / plant.file, folder, request.param)
    plant.prepare(firmware)
    return firmware


def safe_input(plant, firmware, x, nominal):
    """The filter's input, which must be OK and meet the hard rows to within rounding."""
    result, problem = firmware.filter(x, nominal), plant.problem(x, nominal)
    assert result.status == OK, (x, nominal)
    assert (plant.lower.astype(result.u.dtype) <= result.u).all()
    assert (result.u <= plant.upper.astype(result.u.dtype)).all()
    # b holds 10 or 20 times the state, which the filter rounds.
    terms = abs(problem.a) @ abs(result.u) + abs(problem.b) + 20 * plant.high.max()
    slack = problem.a @ result.u + problem.b + 30 * np.finfo(result.u.dtype).eps * terms
    assert (slack[problem.penalty == 0] >= 0).all(), (x, nominal)
    return result.u


@pytest.mark.slow
def test_sampled_states_get_the_cheapest_safe_input(plant, firmware):
    rng = np.random.default_rng(0)
    for _ in range(400):
        # Half of the coordinates lie where a hard row acts.
        depth = rng.random(2) * rng.choice([0.02, 1], 2) * (plant.high - plant.low)
        x = np.where(rng.random(2) < 0.5, plant.low + depth, plant.high - depth)
        nominal = rng.uniform(plant.lower, plant.upper)
        x, nominal = (vector.astype(firmware.dtype).astype(float) for vector in (x, nominal))
        u, problem = safe_input(plant, firmware, x, nominal), plant.problem(x, nominal)
        assert costs_least(problem, u, solve_exactly(problem)), (x, nominal)


@pytest.mark.slow
def test_the_closed_loop_keeps_the_limits_and_reaches_them(plant, firmware):
    x = plant.start
    for _ in range(1500):
        u = safe_input(plant, firmware, x, np.zeros(4))
        x = solve_ivp(lambda _, y, u=u: plant.gain(y) @ u, (0, PERIOD), x, rtol=1e-9).y[:, -1]
        assert (plant.low <= x).all()
        assert (x <= plant.high).all()
    assert x[0] == pytest.approx(plant.high[0], rel=2e-3)
