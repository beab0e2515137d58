"""What a URDF and the table [robot] come to, and what is refused."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import recbf
from recbf.cli import main
from recbf.graph.balls import constant_value
from recbf.graph.floats import FloatFunction
from recbf.model.load import load_model, parse_model
from support.arms import TREE, robot_model, robot_text
from support.cases import ROOT

TEXT = TREE.read_text(encoding="utf-8")
HAND_INERTIAL = re.search(r'(?s)<link name="hand">(.*?)</link>', TEXT)[1]
TOOL_INERTIAL = re.search(r'(?s)<link name="tool">(.*?)<collision>', TEXT)[1]
BOX = '"0.15 0 0" rpy="0.7 0.2 -1"/><geometry><box size="0.3 0.05 0.05"'


def edited(folder, *changes):
    text = TEXT
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    (folder / "edited.urdf").write_text(text, encoding="utf-8")
    return folder / "edited.urdf"


def ranges(intervals):
    return {
        symbol.name: [end and constant_value(end) for end in (one.low, one.high)]
        for symbol, one in intervals.items()
    }


def test_the_urdf_gives_the_names_the_bounds_and_the_limits():
    model = robot_model(TREE, "obstacles = 2")
    joints = "hip", "arm_slide", "wrist"
    assert [x.name for x in model.states] == [f"{k}_{joint}" for k in "qv" for joint in joints]
    assert ranges(model.input_bounds) == {
        "u_hip": [-60, 60],
        "u_arm_slide": [-90, 90],
        "u_wrist": [-10, 10],
    }
    # The follower reaches its upper limit, 1.35, when the hip is at -2.
    assert ranges(model.domain)["q_hip"] == [-2, 2.5]
    assert "q_wrist" not in ranges(model.domain)
    assert " ".join(field.name for field in model.lists[0].fields) == "x y z vx vy vz r"
    assert model.row_ranges[-1].stop == 4 + 6 + 3 * 2
    assert model.robot.notes == (
        "nothing guards trunk, for lack of collision geometry",
        "spheres that no joint moves are not kept from obstacles: on base",
    )


def test_velocities_as_inputs_are_bounded_by_the_speed_limits():
    model = robot_model(TREE, 'control = "velocity"\n[input_bounds]\nu_wrist = [-1, 2]')
    assert [x.name for x in model.states] == ["q_hip", "q_arm_slide", "q_wrist"]
    assert list(ranges(model.input_bounds).values()) == [[-2, 2], [-0.8, 0.8], [-1, 2]]


def test_missing_and_zero_limits_are_no_limits(tmp_path):
    urdf = edited(
        tmp_path,
        *('lower="0" upper="0.3" velocity="0.8" effort="90"', 'velocity="0" effort="0"'),
        *('<limit velocity="3" effort="10"/>', '<dynamics friction="1"/>'),
        *("<?xml", "\n <?xml"),
    )
    model = robot_model(urdf)
    assert [one.name for one in model.constraints if not one.name.startswith("hip")] == []
    assert list(ranges(model.input_bounds)) == ["u_hip"]
    assert model.robot.notes == (
        "the URDF gives no position limit for arm_slide",
        "the URDF gives no speed limit for arm_slide, wrist",
        "the URDF gives no effort limit for arm_slide, wrist",
        "the dynamics leave out the dry friction of wrist",
    )


def test_a_joint_that_moves_no_mass_needs_other_inputs_than_torques(tmp_path):
    urdf = edited(tmp_path, HAND_INERTIAL, "", TOOL_INERTIAL, "")
    with pytest.raises(recbf.ModelError, match="`wrist` can move without moving any mass"):
        robot_model(urdf)
    assert robot_model(urdf, "locked.wrist = 0").robot.dynamics.is_definite
    assert robot_model(urdf, 'control = "acceleration"').mechanics is None


def test_gains_follow_the_period_and_can_be_replaced():
    slow = parse_model(robot_text(TREE, period=0.01)).robot
    assert {limit.gains.rate for limit in slow.limits} == {20}
    gains = "[robot.gains.position]\nrate = 30\nbraking = { hip = 2 }\nstandoff = 0.04"
    hip, _, slide = (limit.gains for limit in robot_model(TREE, gains).robot.limits[:3])
    assert (hip.rate, hip.braking, float(hip.epsilon), slide.rate) == (30, 2, 0.4, 30)
    assert slide.braking != 2


def test_a_weak_motor_and_a_missing_period_give_warnings(tmp_path):
    text = robot_text(edited(tmp_path, 'effort="60"', 'effort="1"')).partition("\n")[2]
    period, gravity = (warning.cause for warning in parse_model(text).warnings)
    assert "no [controller]" in period
    assert "gravity takes more than the effort of hip" in gravity


def test_a_quaternion_turns_joints_inertias_and_shapes_as_angles_do(tmp_path):
    def as_quaternion(found):
        rotation = Rotation.from_euler("xyz", list(map(float, found[1].split())))
        return 'quat_xyzw="{} {} {} {}"'.format(*(-3 * rotation.as_quat()))

    def numbers(text):
        (tmp_path / "turned.urdf").write_text(text, encoding="utf-8")
        model = robot_model(tmp_path / "turned.urdf", "obstacles = 1")
        dynamics, spheres = model.robot.dynamics, model.robot.clearance.spheres
        roots = [*dynamics.bias, *np.ravel(dynamics.mass), *np.ravel([s.centre for s in spheres])]
        return FloatFunction(roots, model.states)(np.linspace(0.1, 0.9, 6)[:, None])

    text = TEXT.replace('"0.15 0 0"/><geometry><sphere radius="0.05"', BOX)
    expected = pytest.approx(numbers(text), abs=1e-12)
    assert numbers(re.sub(r'rpy="(.*?)"', as_quaternion, text)) == expected
    both = re.sub(r'rpy="(.*?)"', lambda found: f"{found[0]} {as_quaternion(found)}", text)
    assert numbers(both) == expected


def test_a_joint_tilted_by_a_quaternion_lowers_the_tip():
    model, angles = load_model(ROOT / "tests/data/faults/quaternion.toml"), np.array([0, 0.7])
    (psi,) = FloatFunction([model.constraints[0].psi], model.states[:1])(angles[None])
    assert psi == pytest.approx(1 - np.cos(angles) + 0.01 * angles - 0.5)


@pytest.mark.parametrize(
    ("soft", "kept", "warning"),
    [
        ('soft_lower_limit="-1" soft_upper_limit="2"', [-1, 2], None),
        ('soft_upper_limit="2"', [-2, 2], None),
        ('soft_lower_limit="0" soft_upper_limit="9"', [0, 2.5], None),
        ('soft_lower_limit="0" soft_upper_limit="0"', [-2, 2.5], None),
        ('soft_lower_limit="3" soft_upper_limit="4"', [-2, 2.5], "soft limits of hip leave no"),
        ('k_velocity="10"', [-2, 2.5], "`k_velocity` in <safety_controller> of hip"),
    ],
)
def test_soft_limits_narrow_the_range(tmp_path, soft, kept, warning):
    model = robot_model(edited(tmp_path, "<dynamics", f"<safety_controller {soft}/><dynamics"))
    assert [limit.bound for limit in model.robot.limits[:2]] == kept
    assert [warning in one.cause for one in model.warnings] == ([True] if warning else [])


def test_acceleration_limits_are_bounds_or_are_named(tmp_path):
    urdf = edited(
        tmp_path,
        *('effort="60"', 'effort="60" acceleration="9"'),
        *('effort="90"', 'effort="90" acceleration="5" deceleration="-3" jerk="70"'),
        *('effort="5"', 'effort="5" acceleration="2"'),
    )
    model = robot_model(urdf, 'control = "acceleration"')
    # The follower moves half as fast as the hip.
    assert ranges(model.input_bounds) == {"u_hip": [-4, 4], "u_arm_slide": [-3, 3]}
    lesser, jerk = (warning.cause for warning in model.warnings)
    assert "lesser of the acceleration and deceleration limits of arm_slide" in lesser
    assert "jerk limit of arm_slide is not kept" in jerk
    unkept, _ = robot_model(urdf, 'control = "velocity"').warnings
    assert "limits of hip, arm_slide, follower are not kept" in unkept.cause


@pytest.mark.parametrize(
    ("head", "encoding", "is_guessed"),
    [
        ("", "cp1252", True),
        ('<?xml version="1.0" encoding="UTF-8"?>', "cp1252", True),
        ('<?xml version="1.0" encoding="windows-1252"?>', "cp1252", False),
        ('<?xml version="1.0" encoding="cp437"?>', "cp437", False),
        ('<?xml version="1.0" encoding="utf-16"?>', "utf-8", False),
        ('<!-- first --><?xml version="1.0" encoding="utf-8"?>', "utf-16", False),
    ],
)
def test_names_survive_any_encoding(tmp_path, head, encoding, is_guessed):
    text = TEXT.replace('<?xml version="1.0"?>', head).replace("wrist", "Gehäuse")
    (tmp_path / "saved.urdf").write_bytes(text.encode(encoding))
    model = robot_model(tmp_path / "saved.urdf")
    assert model.inputs[2].name == "u_Gehäuse"
    assert ["Windows-1252" in one.cause for one in model.warnings] == [True] * is_guessed


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ('izz="0.025"', 'izz="0.052"', 13, "inertia of trunk fits no body"),
        ('izz="0.025" ixy="0"', 'izz="0.025" ixy="0.02"', 13, "inertia of trunk fits no body"),
        ('<mass value="2"/>', "", 13, "inertia of trunk fits no body"),
        ('ixy="0"', 'iyx="0"', 15, "`iyx` in <inertia> of trunk"),
        ('<mass value="2"/>', '<mass value="2"/><mass value="3"/>', 13, "a second `<mass>`"),
        ('upper="2.5"', 'upper="2.5" Upper="2"', 10, "`Upper` in <limit> of hip"),
        ('type="revolute"', 'type="revolute" gear="2"', 7, "`gear` in <joint> of hip"),
        ("<dynamics", "<dynamic", 7, "`<dynamic>` in <joint> of hip"),
        ('<axis xyz="1 0 0"/>', "<axis>0 1 0</axis>", 20, "the text in <axis> of arm_slide"),
        ('velocity="3"', 'velocity="3" lower="0" upper="1"', 33, "continuous joint's range"),
        ('<link name="trunk">', '<link name="trunk"><colision/>', 12, "`<colision>` in <link>"),
    ],
)
def test_what_is_unread_or_unreal_gives_one_warning_at_its_line(tmp_path, old, new, line, cause):
    (warning,) = robot_model(edited(tmp_path, old, new)).warnings
    assert re.search(rf"edited.urdf:{line}: .*{re.escape(cause)}", str(warning))


def test_a_rounded_plate_and_what_bears_on_nothing_give_no_warning(tmp_path):
    urdf = edited(
        tmp_path,
        *('izz="0.025"', 'izz="0.0501"'),
        *('<link name="trunk">', '<link name="trunk"><visual><any/></visual>'),
        *('type="fixed">', 'type="fixed"><limit effort="0" any="1"/>'),
    )
    assert robot_model(urdf).warnings == ()


@pytest.mark.parametrize(
    ("name", "cause"), [("comment_cp1252", "Windows-1252"), ("impossible_inertia", "fits no body")]
)
def test_a_doubtful_file_loads_with_a_warning(name, cause):
    (warning,) = load_model(ROOT / f"tests/data/faults/{name}.toml").warnings
    assert cause in warning.cause


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ('type="revolute"', 'type="floating"', 7, "`hip` is floating, and a floating base"),
        ('type="revolute"', 'type="ball"', 7, "unknown joint type `ball`"),
        ('<link name="base">', '<xacro:macro/><link name="base">', 4, "unexpanded xacro; expand"),
        ('lower="-2.5"', 'lower="${-pi}"', 10, "unexpanded xacro"),
        ("<robot ", '<!DOCTYPE robot [<!ENTITY a "b">]><robot ', 3, "entities are not read"),
        ('<link name="base">', "<a>" * 60, 4, "nested deeper"),
        ("</joint>", "</link>", 11, "not well-formed XML: mismatched tag"),
        ('<parent link="base"/>', '<parent link="bsae"/>', 7, "did you mean `base`"),
        ('<parent link="base"/>', '<parent link="hand"/>', 7, "in a loop"),
        ('<child link="tail"/>', '<child link="hand"/>', 51, "closed chains are not covered"),
        ('<link name="base">', '<link name="stray"/><link name="base">', 3, "one tree"),
        ('name="wrist"', 'name="arm_slide"', 30, "both give the state `q_arm_slide`"),
        ('xyz="0 0.6 0.8"', 'xyz="0 0 0"', 9, "has no direction"),
        ('xyz="0 0.6 0.8"', 'xyz="0,6 0,8"', 9, "must be 3 numbers"),
        ('<mass value="2"/>', '<mass value="nan"/>', 14, "must be a number"),
        ('<mass value="2"/>', '<mass value="-2"/>', 13, "mass of the link `trunk` is negative"),
        ('ixy="0.0005"', 'ixy="0.05"', 26, "inertia of the link `boom` is not physical"),
        ('rpy="0 0.4 0"', 'quat_xyzw="0 0 0 0"', 20, "is no rotation"),
        ('rpy="0 0.4 0"', 'quat_xyzw="0 0 1"', 20, "must be 4 numbers"),
        ('rpy="0 0.4 0"', 'rpy="0 0.4 0" quat_xyzw="0 0 0 1"', 20, "different rotations"),
        ('effort="60"', 'effort="60" acceleration="fast"', 10, "must be a number"),
        ('lower="-2.5"', 'lower="3"', 10, "no room between 3 and 2.5"),
        ('mimic joint="hip"', 'mimic joint="follower"', 51, "follows it in turn"),
        ('mimic joint="hip"', 'mimic joint="weld"', 51, "which is no moving joint"),
    ],
)
def test_a_faulty_urdf_is_refused_at_its_line(tmp_path, old, new, line, cause):
    with pytest.raises(recbf.ModelError) as error:
        robot_model(edited(tmp_path, old, new))
    assert re.search(rf"edited.urdf:{line}: .*{re.escape(cause)}", str(error.value))


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ('control = "position"', "unknown control `position`"),
        ("locked = { wirst = 0 }", "did you mean `wrist`"),
        ("locked = { hip = 0, arm_slide = 0, wrist = 0 }", "joints must move, not 0"),
        ("obstacles = -1", "must be from 0"),
        ('self_collision = "yes"', "`true` or `false`"),
        ("spheres.tool = [[0, 0, 1]]", "[x, y, z, radius]"),
        ("obstacles = 1\nspheres = { boom = [], tool = [], tail = [] }", "comes to 0 spheres"),
        ("gains.speed.rate = 0", "`rate` must be at least"),
        ("gains.position.braking = { follower = 1 }", "no driven joint `follower`"),
        ('[dynamics]\nq_hip = "0"', "[robot] gives the rate of `q_hip`"),
        ('[constraints.hip_upper]\npsi = "1 - q_hip"', "[robot] makes a constraint of this name"),
        ("obstacles = 1\n[lists.obstacles]\nmost = 3", "unknown key `most`"),
    ],
)
def test_a_faulty_table_is_refused(rest, cause):
    with pytest.raises(recbf.ModelError, match=re.escape(cause)):
        robot_model(TREE, rest)


def test_a_python_model_may_have_a_robot():
    robot = {"urdf": TREE, "control": "velocity", "locked": {"wrist": 0.5}}
    model = recbf.build_model(name="arm", robot=robot, controller={"period": 0.001})
    assert model == robot_model(TREE, 'control = "velocity"\nlocked.wrist = 0.5')


def test_init_writes_a_model_whose_c_follows_the_urdf(tmp_path, capsys):
    urdf, path, output = edited(tmp_path), tmp_path / "models" / "arm.toml", tmp_path / "c"
    assert main(["init", str(path), "--urdf", str(urdf)]) == 0
    assert 'urdf = "../edited.urdf"' in path.read_text(encoding="utf-8")
    capsys.readouterr()
    assert main(["generate", str(path), "--list-sources"]) == 0
    assert urdf.samefile(capsys.readouterr().out.splitlines()[1])
    recbf.generate(path, output, check=False)
    assert recbf.diff(path, output) == ""
    edited(tmp_path, '<mass value="0.2"/>', '<mass value="0.21"/>')
    assert "arm.c" in recbf.diff(path, output)
