"""Closed loops at a joint's limits and past them, on plants that the tests integrate."""

import numpy as np
import pytest

from support.arms import ARM, equations, plant_of, robot_model
from support.cases import ROOT
from support.firmware import INFEASIBLE, OK, Firmware

FAULTS, PERIOD = ROOT / "tests/data/faults", 0.001
UNOPTIMISED = ("cc", "-O0")
# Of the one link in those files, about its joint: 0.01 + 1·0.5².
INERTIA = 0.26


def one_joint(name, control, folder, precision="double", keys=""):
    model = robot_model(FAULTS / f"{name}.urdf", f'control = "{control}"\n{keys}')
    return Firmware(model, folder, precision, UNOPTIMISED)


def run(firmware, q, v, nominal, seconds):
    """The positions, velocities, accelerations and results at each step."""
    control, steps = firmware.model.robot.control, []
    for _ in range(round(seconds / PERIOD)):
        result = firmware.filter([q, v][: len(firmware.model.states)], [nominal])
        u = float(result.u[0])
        v, a = (u, 0) if control == "velocity" else (v, u / (INERTIA if control == "torque" else 1))
        q, v = q + PERIOD * v + PERIOD**2 * a / 2, v + PERIOD * a
        steps.append((q, v, a, result))
    return map(np.array, zip(*steps, strict=True))


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("control", ["torque", "acceleration", "velocity"])
@pytest.mark.slow
def test_a_joint_past_its_limit_comes_back_within_its_speed(tmp_path, control, precision):
    firmware = one_joint("past_limit", control, tmp_path, precision)
    for side, start, speed, push in [
        (1, 1.1, 0, 0),
        (-1, 1.1, 1.9, 50),
        (1, 4, 0, 50),
        (-1, 4, -1, -50),
    ]:
        q, v, _, results = run(firmware, side * start, side * speed, side * push, start / 2 + 0.2)
        assert np.abs(v).max() <= 2
        assert (side * q).min() > -1
        assert abs(q[-1]) < 1
        assert results[0].outside
        assert results[-1].status == OK
        if start == 4 or control != "velocity":
            assert (results[0].status, results[0].failed) == (INFEASIBLE, [side > 0])


def test_a_returning_joint_stops_at_an_obstacle(tmp_path):
    keys = "obstacles = 1\nspheres.arm = [[1, 0, 0, 0.1]]\n[goals.rest]\nV = 'v_j^2'"
    firmware = one_joint("past_limit", "torque", tmp_path, keys=keys)
    firmware.p["obstacles"][0] = np.cos(1.5), np.sin(1.5), 0, 0, 0, 0, 0.1
    firmware.p["obstacles_count"] = 1
    q, v, *_ = run(firmware, 2.5, 0, 30, 2)
    touching = 1.5 + 2 * np.arcsin(0.1)
    assert touching < q.min() <= q[-1] < touching + 0.05
    assert np.abs(v[-500:]).max() < 0.03


@pytest.mark.slow
def test_joints_that_come_back_break_no_limit_of_the_others(tmp_path):
    firmware, plant = Firmware(robot_model(ARM), tmp_path, compiler=UNOPTIMISED), plant_of(ARM)
    joints, random = firmware.model.robot.joints, np.random.default_rng(0)
    speeds, efforts = np.array([(joint.speed, joint.effort) for joint in joints], float).T
    low, high = np.where(plant.jnt_limited[:, None], plant.jnt_range, [-np.inf, np.inf]).T
    for _ in range(4):
        q, v = random.uniform(np.maximum(low, -3), np.minimum(high, 3)), np.zeros(7)
        up, down = random.choice(np.flatnonzero(plant.jnt_limited), 2, replace=False)
        q[up], v[up], q[down] = high[up] + 0.3, 0.9 * speeds[up], low[down] - 0.6
        nominal, others = efforts * random.uniform(-1, 1, 7), (low < q) & (q < high)
        for _ in range(1500):
            mass, bias, _ = equations(plant, q, v)
            a = np.linalg.solve(mass, firmware.filter(np.r_[q, v], nominal).u - bias)
            q, v = q + PERIOD * v + PERIOD**2 * a / 2, v + PERIOD * a
            assert (np.abs(v) <= speeds).all()
            assert ((low < q) & (q < high))[others].all()
        assert ((low < q) & (q < high)).all()


def test_the_joint_stops_at_its_soft_limit(tmp_path):
    q, *_ = run(one_joint("soft_limits", "torque", tmp_path), 0, 0, 10, 1)
    assert 0.79 < q.max() <= 0.8


@pytest.mark.parametrize("control", ["torque", "acceleration"])
def test_the_acceleration_limit_holds_and_leaves_enough_to_brake(tmp_path, control):
    firmware = one_joint("acceleration_limit", control, tmp_path)
    q, _, a, results = run(firmware, -0.9, 0, 40, 2.5)
    assert np.abs(a).max() == pytest.approx(3, abs=1e-12)
    assert 0.99 < q.max() <= 1
    assert {result.status for result in results} == {OK}
    q, v, a, _ = run(firmware, 3, 0, 40, 2)
    assert np.abs(a).max() <= 3 + 1e-12
    assert np.abs(v).max() <= 2
    assert abs(q[-1]) < 1
