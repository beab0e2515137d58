"""Robot models, their URDFs as MuJoCo's plants, and hostile runs of a filter on those."""

import ctypes
import json
from dataclasses import dataclass
from functools import cache
from xml.etree import ElementTree

import mujoco
import numpy as np

from recbf.model.load import parse_model
from support.cases import ROOT
from support.compiled import pointer
from support.firmware import OK

ATTACKS = ("steady", "switching", "noise", "ram", "limp")
ARM, TREE = ROOT / "models/robot_arm.urdf", ROOT / "tests/data/tree.urdf"
# The tree's four joints are COUPLING·q + OFFSETS, since the last mimics the first.
COUPLING, OFFSETS = np.vstack([np.eye(3), [-0.5, 0, 0]]), np.array([0, 0, 0, 0.35])


def robot_text(urdf, rest="", period=0.001):
    """`rest` goes on from within the table [robot]."""
    return f"controller.period = {period}\n[robot]\nurdf = {json.dumps(str(urdf))}\n{rest}\n"


def robot_model(urdf, rest=""):
    return parse_model(robot_text(urdf, rest), "arm")


def plant_of(urdf, welded=()):
    """Without contacts or joint stops, so that only the filter keeps the arm from them."""
    robot = ElementTree.parse(urdf).getroot()
    for joint in robot.findall("joint"):
        if joint.get("name") in welded:
            joint.set("type", "fixed")
    settings = ElementTree.SubElement(robot, "mujoco")
    ElementTree.SubElement(settings, "compiler", fusestatic="false", discardvisual="true")
    plant = mujoco.MjModel.from_xml_string(ElementTree.tostring(robot, encoding="unicode"))
    plant.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    plant.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    return plant


_data_of = cache(mujoco.MjData)


def equations(plant, q, v, coupling=None, offsets=0):
    """MuJoCo's mass matrix, bias and data, where its joints are at coupling·q + offsets."""
    coupling, data = np.eye(plant.nv) if coupling is None else coupling, _data_of(plant)
    data.qpos, data.qvel = coupling @ q + offsets, coupling @ v
    mujoco.mj_forward(plant, data)
    mass = np.empty((plant.nv, plant.nv))
    for row, unit in zip(mass, np.eye(plant.nv), strict=True):
        mujoco.mj_mulM(plant, data, row, unit)
    return coupling.T @ mass @ coupling, coupling.T @ (data.qfrc_bias - data.qfrc_passive), data


def shape_distances(plant, origins, rotations, point):
    """From a point to each collision shape, whose poses are given by step and shape."""
    local = np.einsum("nsji,nsj->nsi", rotations.reshape(*origins.shape, 3), point - origins)
    distances = np.empty(origins.shape[:2])
    for k, (kind, size) in enumerate(zip(plant.geom_type, plant.geom_size, strict=True)):
        own = np.abs(local[:, k])
        if kind == mujoco.mjtGeom.mjGEOM_SPHERE:
            beyond = np.linalg.norm(own, axis=1, keepdims=True) - size[0]
        elif kind == mujoco.mjtGeom.mjGEOM_CYLINDER:
            beyond = np.column_stack([np.hypot(own[:, 0], own[:, 1]), own[:, 2]]) - size[:2]
        else:
            beyond = own - size
        distances[:, k] = np.linalg.norm(np.maximum(beyond, 0), axis=1)
    return distances


@dataclass
class Outcome:
    """The least distances to the limits, and what the filter was given at each step."""

    position: float
    speed: float
    clearance: float
    failures: int
    states: np.ndarray
    nominals: np.ndarray
    acted: np.ndarray


class Arena:
    """A torque-controlled arm among obstacles at rest."""

    def __init__(self, firmware, plant):
        self.firmware, self.plant, self.data = firmware, plant, mujoco.MjData(plant)
        joints = firmware.model.robot.joints
        self.speeds, self.efforts = np.array([(j.speed, j.effort) for j in joints], float).T
        is_limited = plant.jnt_limited[:, None].astype(bool)
        self.low, self.high = np.where(is_limited, plant.jnt_range, [-np.inf, np.inf]).T
        plant.opt.timestep = 0.001

    def _is_inside(self):
        return self.firmware.call("inside", 0, np.r_[self.data.qpos, self.data.qvel])

    def _random_posture(self, random):
        self.data.qpos = random.uniform(np.maximum(self.low, -3), np.minimum(self.high, 3))
        mujoco.mj_kinematics(self.plant, self.data)

    def set_up(self, random):
        """A safe start at rest, and obstacles where the hand could be."""
        p = self.firmware.p
        mujoco.mj_resetData(self.plant, self.data)
        p["obstacles_count"] = 0
        self._random_posture(random)
        while not self._is_inside():
            self._random_posture(random)
        start = self.data.qpos.copy()
        shapes = self.data.geom_xpos[None].copy(), self.data.geom_xmat[None].copy()
        while (count := int(p["obstacles_count"])) < len(p["obstacles"]):
            self._random_posture(random)
            centre, radius = self.data.geom_xpos[-1], random.uniform(0.03, 0.12)
            p["obstacles"][count] = *centre, 0, 0, 0, radius
            self.data.qpos, p["obstacles_count"] = start, count + 1
            # The filter does not test the spheres that no joint moves.
            is_free = shape_distances(self.plant, *shapes, centre).min() > radius + 0.03
            p["obstacles_count"] = count + (is_free and self._is_inside())
        mujoco.mj_forward(self.plant, self.data)

    def _torques(self, attack, random, steps):
        signs = random.choice([-1.0, 1.0], (steps, self.plant.nv))
        hold = {"switching": random.integers(50, 600), "noise": 1}.get(attack, steps)
        return (attack != "limp") * self.efforts * signs[np.arange(steps) // hold]

    def run(self, attack, random, steps):
        """Full torques, none, or a pull of the hand into the first obstacle."""
        plant, data, p = self.plant, self.data, self.firmware.p
        centres = np.column_stack([p["obstacles"][axis] for axis in "xyz"])
        nominals, inputs = self._torques(attack, random, steps), np.empty((steps, plant.nv))
        states, jacobian = np.empty((steps, 2 * plant.nv)), np.empty((3, plant.nv))
        origins, rotations = (np.empty((steps, plant.ngeom, size)) for size in (3, 9))
        x, nominal, u = (np.empty(k * plant.nv, self.firmware.dtype) for k in (2, 1, 1))
        function, failures = self.firmware.library[f"{self.firmware.model.name}_filter"], 0
        time = np.ctypeslib.as_ctypes_type(self.firmware.dtype)(0)
        arguments = pointer(p), time, pointer(x), pointer(nominal), pointer(u), ctypes.c_void_p()
        for k in range(steps):
            if attack == "ram":
                mujoco.mj_jacGeom(plant, data, jacobian, None, plant.ngeom - 1)
                pull = data.qfrc_bias + 300 * (centres[0] - data.geom_xpos[-1]) @ jacobian
                nominals[k] = np.clip(pull, -self.efforts, self.efforts)
            x[: plant.nv], x[plant.nv :], nominal[:] = data.qpos, data.qvel, nominals[k]
            failures += function(*arguments) != OK
            states[k], inputs[k], data.qfrc_applied = x, u, u
            mujoco.mj_step(plant, data)
            origins[k], rotations[k] = data.geom_xpos, data.geom_xmat
        q, v = np.hsplit(states, 2)
        is_moving = plant.body_weldid[plant.geom_bodyid] > 0
        gaps = (
            shape_distances(plant, origins, rotations, centre)[:, is_moving].min() - radius
            for centre, radius in zip(centres, p["obstacles"]["r"], strict=True)
        )
        return Outcome(
            np.minimum(q - self.low, self.high - q).min(),
            (self.speeds - np.abs(v)).min(),
            min(gaps),
            failures,
            states,
            nominals,
            (inputs != nominals.astype(u.dtype)).any(axis=1),
        )
