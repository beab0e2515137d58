"""The spheres contain the collision geometry, and only pairs that never meet are left out."""

import sys
from itertools import combinations, product

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import recbf
from recbf.robot.mechanics.spatial import value_of
from support.arms import ARM, equations, plant_of, robot_model

ONE_JOINT = """<robot name="one"><link name="base"/>
<joint name="slide" type="prismatic"><parent link="base"/><child link="part"/>
<axis xyz="0 0 1"/><limit upper="1"/></joint>
<link name="part"><collision><origin xyz="0.1 -0.2 0.3" rpy="0.4 0.5 0.6"/>
<geometry>{}</geometry></collision></link></robot>"""
KEYS = 'control = "velocity"\nobstacles = 1\n'
RANDOM = np.random.default_rng(0)


def one_joint(folder, shape):
    folder.mkdir(exist_ok=True, parents=True)
    (folder / "one.urdf").write_text(ONE_JOINT.format(shape), encoding="utf-8")
    return folder / "one.urdf"


def arrays(spheres):
    centres = np.array([list(map(value_of, sphere.centre)) for sphere in spheres])
    return centres, np.array([float(sphere.radius) for sphere in spheres])


def assert_contained(urdf, points, keys=""):
    """`points` are in the shape's own frame. Gives the largest radius."""
    centres, radii = arrays(robot_model(urdf, KEYS + keys).robot.clearance.spheres)
    placed = Rotation.from_euler("xyz", [0.4, 0.5, 0.6]).apply(points) + np.array([0.1, -0.2, 0.3])
    depths = radii - np.linalg.norm(placed[:, None] - centres, axis=2)
    assert len(points) > 1000
    assert depths.max(axis=1).min() >= 0
    return radii.max()


@pytest.mark.parametrize(
    "sides", [(0.1, 0.1, 0.1), (0.05, 0.6, 0.08), (0.5, 0.4, 0.001), (0, 0, 1)]
)
def test_a_box_is_contained(tmp_path, sides):
    grid = np.array(list(product(np.linspace(-0.5, 0.5, 13), repeat=3)))
    urdf = one_joint(tmp_path, '<box size="{} {} {}"/>'.format(*sides))
    assert assert_contained(urdf, grid * sides) < 0.17


@pytest.mark.parametrize(("radius", "length"), [(0.05, 0.3), (0.2, 0.01), (0.02, 0.24)])
def test_a_cylinder_is_contained(tmp_path, radius, length):
    angles, heights = np.meshgrid(np.linspace(0, 7, 30), np.linspace(-0.5, 0.5, 61) * length)
    rim = np.stack([radius * np.cos(angles), radius * np.sin(angles), heights], axis=2)
    urdf = one_joint(tmp_path, f'<cylinder radius="{radius}" length="{length}"/>')
    assert assert_contained(urdf, rim.reshape(-1, 3)) < 1.5 * radius


def inner_points(solid):
    """Of a convex mesh, many of them near its faces, edges and vertices."""
    weights = RANDOM.dirichlet([0.05] * len(solid.vertices), 3000)
    return np.vstack([solid.vertices, weights @ solid.vertices])


def test_a_bent_mesh_is_contained_with_its_scale_and_package(tmp_path):
    """The long faces have no vertex within the middle slices."""
    bar, hook = trimesh.creation.box([600, 60, 40]), trimesh.creation.cone(30, 120, sections=6)
    hook.apply_translation([280, 0, 0])
    package = tmp_path / "parts"
    urdf = one_joint(
        package / "urdf", '<mesh filename="package://parts/bent.stl" scale="1e-3 -1e-3 2e-3"/>'
    )
    (bar + hook).export(package / "bent.stl")
    points = np.vstack([inner_points(bar), inner_points(hook)]) * [1e-3, -1e-3, 2e-3]
    assert assert_contained(urdf, points) < 0.2
    moved = one_joint(tmp_path / "a/b/c/d", '<mesh filename="package://other/bent.stl"/>')
    with pytest.raises(recbf.ModelError, match=r'one.urdf:5: cannot find .* packages = \{ "other"'):
        robot_model(moved, KEYS)
    found = robot_model(moved, f"{KEYS}packages.other = '{package}'")
    assert (package / "bent.stl").samefile(found.robot.files[1])


def test_a_collada_file_is_scaled_to_metres(tmp_path):
    bar = trimesh.creation.box([400, 60, 40])
    text = bar.export(file_type="dae").decode()
    text = text.replace("<up_axis>", '<unit name="millimeter" meter="0.001"/><up_axis>')
    (tmp_path / "bar.dae").write_text(text, encoding="utf-8")
    urdf = one_joint(tmp_path, '<mesh filename="bar.dae"/>')
    assert assert_contained(urdf, inner_points(bar) / 1000) < 0.06


def test_meshes_are_read_only_when_they_are_needed(tmp_path, monkeypatch):
    urdf = one_joint(tmp_path, '<mesh filename="broken.stl"/>')
    (tmp_path / "broken.stl").write_text("no mesh", encoding="utf-8")
    with pytest.raises(recbf.ModelError, match=r"broken.stl.*\[robot.spheres\]"):
        robot_model(urdf, KEYS)
    monkeypatch.setitem(sys.modules, "trimesh", None)
    with pytest.raises(recbf.ModelError, match=r"pip install 'recbf\[meshes\]'"):
        robot_model(urdf, KEYS)
    assert robot_model(urdf, 'control = "velocity"').robot.clearance is None
    given = robot_model(urdf, f"{KEYS}spheres.part = [[0, 0.5, 0, 0.25]]").robot.clearance.spheres
    assert [part.tolist() for part in arrays(given)] == [[[0, 0.5, 0]], [0.25]]


def test_pairs_are_those_that_can_meet_and_do_not_mostly_touch():
    """Each link has one sphere of the test's own, which MuJoCo places."""
    links = ["base", "turret", "shoulder", "upper_arm", "elbow", "forearm", "wrist", "flange"]
    radii = dict(zip(links, [0.2, 0.15, 0.15, 0.06, 0.06, 0.06, 0.12, 0.05], strict=True))
    spheres = "".join(f"spheres.{link} = [[0.01, 0, 0, {r}]]\n" for link, r in radii.items())
    keys = f'{KEYS}self_collision = true\nmay_touch = [["flange", "turret"]]\nspheres.hand = []\n'
    model, plant = robot_model(ARM, keys + spheres), plant_of(ARM)
    clearance = model.robot.clearance
    kept = {tuple(clearance.spheres[k].link for k in pair) for pair in clearance.pairs}
    low, high = np.where(plant.jnt_limited[:, None], plant.jnt_range, [-3, 3]).T
    centres = {link: [] for link in links}
    for share in RANDOM.beta(0.3, 0.3, (400, 7)):
        data = equations(plant, low + share * (high - low), np.zeros(7))[2]
        for link, own in centres.items():
            own.append(data.body(link).xpos + 0.01 * data.body(link).xmat[::3])
    meeting = set()
    for (i, one), (j, other) in combinations(enumerate(links), 2):
        distances = np.linalg.norm(np.subtract(centres[one], centres[other]), axis=1)
        if j > i + 1 and 0 < (distances < radii[one] + radii[other]).mean() < 0.3:
            meeting.add((one, other))
    assert len(meeting) >= 3
    assert meeting - {("turret", "flange")} <= kept
    assert kept.isdisjoint({("turret", "flange"), ("wrist", "flange"), ("shoulder", "forearm")})
    assert any("overlap in many postures" in note for note in model.robot.notes)
