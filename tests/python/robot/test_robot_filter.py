"""A robot's own C against the general derivation, and its filter against DAQP with every row."""

import re
import subprocess
from dataclasses import replace

import daqp
import numpy as np
import pytest

from recbf.model.load import parse_model
from support.arms import (
    ARM,
    ATTACKS,
    COUPLING,
    OFFSETS,
    TREE,
    Arena,
    equations,
    plant_of,
    robot_model,
    robot_text,
)
from support.cases import ROOT
from support.compiled import pointer
from support.firmware import INFEASIBLE, INVALID, NOT_FINITE, OK, Firmware

OBSTACLES_AND_SELF = "obstacles = 3\nself_collision = true\n"
OWN = """
[parameters]
floor = -0.2
[constraints.table]
psi = "tool_z - floor"
epsilon = 0.1
filter_alpha = "50*s"
[constraints.gentle]
psi = "1.5 - v_hip"
penalty = 40
[goals.rest]
V = "v_wrist^2"
[input_constraints]
supply = "20 - u_hip - u_arm_slide/2"
[input_weights]
u_wrist = 9
"""
UNOPTIMISED = ("cc", "-O0")
PLANT = plant_of(TREE)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    firmwares = {}

    def build(keys, precision="double"):
        if (keys, precision) not in firmwares:
            model, folder = robot_model(TREE, keys), tmp_path_factory.mktemp("robot")
            firmwares[keys, precision] = Firmware(model, folder, precision, UNOPTIMISED)
        return firmwares[keys, precision]

    return build


def scatter(random, *firmwares, count=3):
    """Sets moving obstacles, and gives a state."""
    items = random.uniform([-0.8] * 3 + [-0.3] * 3 + [0.02], [0.8] * 3 + [0.3] * 3 + [0.1], (3, 7))
    for firmware in firmwares:
        firmware.p["obstacles"], firmware.p["obstacles_count"] = list(map(tuple, items)), count
    x = random.uniform([-2, 0, -3, -2, -0.8, -3], [2.5, 0.3, 3, 2, 0.8, 3])
    return x[: len(firmwares[0].model.states)]


def evaluated(firmware, x):
    h, lgh, lfh = firmware.rows(x)
    firmware.call("eval", 0, x, *map(pointer, (h, lfh, lgh)))
    return h, lfh, lgh


@pytest.mark.parametrize("control", ["torque", "acceleration", "velocity"])
def test_the_loops_give_the_rows_that_the_general_derivation_gives(built, control, tmp_path):
    firmware = built(f'{OBSTACLES_AND_SELF}control = "{control}"')
    model, random = firmware.model, np.random.default_rng(1)
    assert len(model.robot.clearance.pairs) >= 2
    plain = tuple(replace(one, group=None) for one in model.constraints)
    general = Firmware(
        replace(model, robot=None, constraints=plain), tmp_path, "double", UNOPTIMISED
    )
    general.p["obstacles_count"], inside, compared = 0, 0, 0
    for k in range(60):
        x = scatter(random, firmware, general, count=k % 4)
        for ours, theirs in zip(evaluated(firmware, x), evaluated(general, x), strict=True):
            assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-9)
        (h, a, b), (general_h, general_a, general_b) = firmware.rows(x), general.rows(x)
        assert np.c_[h, a] == pytest.approx(np.c_[general_h, general_a], rel=1e-9, abs=1e-9)
        # For a distant item, the general row only says that every allowed input meets it.
        can_act = general_b < np.abs(a) @ [60, 90, 10] if control == "torque" else h < np.inf
        assert b[can_act] == pytest.approx(general_b[can_act], rel=1e-7, abs=1e-7)
        assert firmware.call("inside", 0, x) == general.call("inside", 0, x)
        inside, compared = inside + firmware.call("inside", 0, x), compared + can_act.sum()
    assert 10 < inside < 60
    assert compared > 300


def reference(firmware, x, nominal):
    """The nearest input in accelerations that meets all rows, or None."""
    model, (_, a, b) = firmware.model, firmware.rows(x)
    control = model.robot.control
    bounds = {"torque": [60, 90, 10], "velocity": [2, 0.8, 3]}.get(control, [1e9] * 3)
    mass = equations(PLANT, x[:3], x[3:], COUPLING, OFFSETS)[0] if model.mechanics else np.eye(3)
    rows = np.vstack([a, np.eye(3), -np.eye(3)]).astype(float)
    lower = -np.r_[b, bounds, bounds] - rows @ nominal
    upper, kinds = np.full(len(rows), 1e30), np.zeros(len(rows), np.intc)
    change, _, flag, _ = daqp.solve(
        np.eye(3), np.zeros(3), rows @ mass, upper, lower, kinds, primal_tol=1e-10
    )
    return nominal + mass @ change if flag > 0 else None


@pytest.mark.parametrize(
    ("keys", "precision", "tolerance"),
    [
        ('control = "torque"', "double", 1e-6),
        ('control = "acceleration"', "double", 1e-6),
        ('control = "velocity"', "double", 1e-6),
        ("[measurement_errors]\nq_hip = 0.002\nv_hip = 0.05", "single", 2e-2),
    ],
)
def test_leaving_out_distant_rows_never_changes_the_answer(built, keys, precision, tolerance):
    firmware, random = built(OBSTACLES_AND_SELF + keys, precision), np.random.default_rng(2)
    first_gap, by_gaps, conflicts = len(firmware.model.robot.limits), 0, 0
    for _ in range(700):
        x = scatter(random, firmware)
        nominal = (random.normal(size=3) * [60, 90, 10] * 10 ** random.uniform(-2, 1)).astype(
            firmware.dtype
        )
        result, expected = firmware.filter(x, nominal), reference(firmware, x, nominal)
        assert result.status == (INFEASIBLE if expected is None else OK)
        assert result.outside == (firmware.rows(x)[0] < 0).any()
        if expected is not None:
            assert result.u == pytest.approx(expected, rel=tolerance, abs=tolerance)
            by_gaps += max(result.acted, default=0) >= first_gap
        conflicts += expected is None
    assert by_gaps > 20
    assert conflicts > 5


def test_errors_tighten_a_row_as_the_worse_state_would(built):
    exact = built(f'{OBSTACLES_AND_SELF}control = "torque"')
    noisy = built(
        f"{OBSTACLES_AND_SELF}[measurement_errors]\nq_hip = 0.002\nv_hip = 0.05", "single"
    )
    x = scatter(np.random.default_rng(3), exact, noisy)
    x[[0, 3]] = 2.3, 1
    worse = x + np.array([0.002, 0, 0, 0.05, 0, 0])

    def offsets(firmware, state):
        """Of the rows in accelerations, which are the same for both states of a limit."""
        _, a, b = firmware.rows(state)
        return b + a @ equations(PLANT, state[:3], state[3:], COUPLING, OFFSETS)[1]

    upper_limits = [1, 5]
    assert offsets(noisy, x)[upper_limits] == pytest.approx(
        offsets(exact, worse)[upper_limits], 1e-3
    )
    assert (offsets(noisy, x)[10:] < offsets(exact, x)[10:]).all()


def test_the_joint_limits_hold_when_an_obstacle_cannot_be_escaped(built):
    firmware, random, conflicts = (
        built(f'{OBSTACLES_AND_SELF}control = "torque"'),
        np.random.default_rng(4),
        0,
    )
    for _ in range(100):
        x = scatter(random, firmware) * [0.8, 1, 1, 0.2, 0, 0.2]
        tool = equations(PLANT, x[:3], x[3:], COUPLING, OFFSETS)[2].body("tool").xpos
        firmware.p["obstacles"][0] = *(tool + np.array([0.2, 0, 0])), -9, 0, 0, 0.1
        result, (h, a, b) = firmware.filter(x, [0, 0, 0]), firmware.rows(x)
        if (h[:10] > 0.01).all() and result.status == INFEASIBLE:
            assert (a @ result.u + b)[:10].min() > -1e-8
            assert min(result.failed) >= 10
            conflicts += 1
    assert conflicts > 50


def test_a_safe_input_passes_and_bad_arguments_give_the_fallback(built):
    firmware, x = built(f'{OBSTACLES_AND_SELF}control = "torque"'), np.array([0, 0.15, 0, 0, 0, 0])
    firmware.p["obstacles_count"] = 0
    holding = equations(PLANT, x[:3], x[3:], COUPLING, OFFSETS)[1] + 0.001
    result = firmware.filter(x, holding)
    assert (result.status, result.u.tolist(), result.acted) == (OK, holding.tolist(), [])
    result = firmware.filter(x + np.array([0, 0, 0, 0, 0, np.nan]), [99, 1, -99])
    assert (result.status, result.u.tolist()) == (NOT_FINITE, [60, 1, -10])
    result = firmware.filter(x, [np.inf, 1, 2])
    assert (result.status, result.u.tolist()) == (NOT_FINITE, [0, 1, 2])
    result = firmware.filter(x + np.array([0, 0, 0, 1e200, 0, 0]), [3, 1, 2])
    assert (result.status, result.u.tolist()) == (NOT_FINITE, [3, 1, 2])
    firmware.p["obstacles_count"] = 4
    assert firmware.filter(x, holding).status == INVALID


def test_the_other_tables_act_as_in_any_model(tmp_path):
    """The general filter solves in torques, with the user's weights."""
    text = robot_text(TREE, OBSTACLES_AND_SELF + OWN).replace(
        "\n", "\ncontroller.delay = 0.002\n", 1
    )
    model, random, agreed = parse_model(text), np.random.default_rng(5), 0
    plain = replace(
        model, robot=None, constraints=tuple(replace(c, group=None) for c in model.constraints)
    )
    ours, general = (
        Firmware(one, tmp_path / name, compiler=UNOPTIMISED)
        for name, one in (("robot", model), ("general", plain))
    )
    acted = set()
    for _ in range(300):
        x, nominal = scatter(random, ours, general), random.normal(size=3) * [60, 90, 5]
        sent = random.normal(size=6)
        one, other = (own.filter(x, nominal, sent=sent.copy()) for own in (ours, general))
        assert (one.status, one.outside) == (other.status, other.outside)
        if one.status == OK:
            assert one.u == pytest.approx(other.u, rel=1e-6, abs=1e-6)
            assert one.acted == other.acted
            agreed, acted = agreed + 1, acted.union(one.acted)
    rows = model.row_ranges[-1].stop
    assert agreed > 150
    assert {0, 1, rows, rows + 1} <= acted


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    return Firmware(ARM.with_suffix(".toml"), folder, "single", UNOPTIMISED), folder


def test_the_loop_in_the_manual_stops_the_arm_at_the_ball(example):
    (text,) = re.findall(
        r"(?s)```c\n(.*?)```", (ROOT / "docs/reference/robots.md").read_text("utf-8")
    )
    folder = example[1]
    (folder / "loop.c").write_text(text, encoding="utf-8")
    command = "cc", f"-I{ROOT / 'runtime'}", "loop.c", folder / "filter.so", "-o", "loop"
    subprocess.run(command, cwd=folder, check=True)
    printed = subprocess.check_output(folder / "loop", text=True)
    angle, failures = map(float, re.findall(r"[\d.]+", printed))
    # The controller asks for 1.5, and the ball is in the way from about 0.5.
    assert 0.3 < angle < 0.8
    assert failures == 0


def test_hostile_torques_on_mujoco_break_no_limit_and_touch_nothing(example):
    arena, outcomes = Arena(example[0], plant_of(ARM)), []
    for seed, attack in enumerate(ATTACKS):
        random = np.random.default_rng(seed)
        arena.set_up(random)
        outcomes.append(arena.run(attack, random, 1200))
    least = np.min([(one.position, one.speed, one.clearance) for one in outcomes], axis=0)
    assert (least > 0).all()
    # The filter lets the arm come near, too.
    assert (least < [0.02, 0.1, 0.05]).all()
    assert sum(one.failures for one in outcomes) < 30
