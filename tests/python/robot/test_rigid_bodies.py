"""The dynamics and the links' positions, against MuJoCo."""

import numpy as np
import pytest

from recbf.derive.derivation import derive
from recbf.graph.floats import FloatFunction
from support.arms import ARM, COUPLING, OFFSETS, TREE, equations, plant_of, robot_model

# With the slide locked at 0.1, the tree has the hip and the wrist left.
LOCKED = COUPLING[:, [0, 2]], OFFSETS + np.array([0, 0.1, 0, 0])
# A follower stays where its locked leader puts it.
LEADER_LOCKED = COUPLING[:, 1:], OFFSETS + 0.4 * COUPLING[:, 0]


@pytest.mark.parametrize(
    ("urdf", "keys", "coupled", "gravity"),
    [
        (ARM, "", (np.eye(7), 0), [0, 0, -9.81]),
        (TREE, "", (COUPLING, OFFSETS), [0, 0, -9.81]),
        (TREE, 'locked = { "arm-slide" = 0.1 }\ngravity = [1, 2, -3]', LOCKED, [1, 2, -3]),
        (TREE, 'locked = { hip = "2/5" }', LEADER_LOCKED, [0, 0, -9.81]),
    ],
    ids=["seven joints", "tree", "locked", "locked leader"],
)
def test_accelerations_and_link_positions(urdf, keys, coupled, gravity):
    last = "u_spin" if urdf is ARM else "u_wrist"
    probes = "\n".join(f'{axis} = "{last} + tool_{axis}"' for axis in "xyz")
    model, plant = robot_model(urdf, f"{keys}\n[input_constraints]\n{probes}"), plant_of(urdf)
    plant.opt.gravity = gravity
    size, variables = len(model.inputs), [*model.states, *model.inputs]
    roots = [*derive(model).system.state_rates, *model.input_constraints.values()]
    points = np.random.default_rng(0).uniform(-2, 2, (3 * size, 20))
    for point, values in zip(points.T, FloatFunction(roots, variables)(points).T, strict=True):
        q, v, torques = np.split(point, 3)
        mass, bias, data = equations(plant, q, v, *coupled)
        expected = np.linalg.solve(mass, torques - bias)
        assert values[:size].tolist() == v.tolist()
        assert np.abs(values[size:-3] - expected).max() < 1e-8 * np.abs(expected).max()
        assert values[-3:] - torques[-1] == pytest.approx(data.body("tool").xpos, abs=1e-12)
