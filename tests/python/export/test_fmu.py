"""FMUs of both versions, as FMPy validates, compiles and runs them."""

import shutil
import subprocess
from math import cos, isnan, pi, sin
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.build import build_platform_binary
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

import recbf
from recbf.emit.c_names import ModelNames
from recbf.emit.precision import Precision
from recbf.emit.render import render
from recbf.export.fmu_binary import platform_folders
from recbf.model.load import parse_model
from support.cases import ROOT
from support.compiled import WARNINGS
from support.exports import HOSTILE, HOSTILE_TEXT, Block, export
from support.firmware import INVALID, NOT_FINITE, OK, Firmware

AIRCRAFT = ROOT / "models/aircraft_pitch.toml"
EVERY_KEY = ROOT / "tests/data/every_key.toml"
HEADERS = Path(fmpy.__file__).parent / "c-code"
# With x = 0 at a sample and nothing on its way, the filter allows u up to `gain`.
SLIDE = """
name = "slide"
states = ["x"]
inputs = ["u"]
parameters = { T = 0.1, gain = 2 }
controller = { period = "T", delay = 0.2 }
dynamics.x = "u"
constraints.wall = { psi = "1 - x", alpha = "gain*s" }
"""


@pytest.fixture(scope="module", params=[2, 3])
def fmi(request):
    return request.param


@pytest.fixture(scope="module")
def aircraft(fmi, tmp_path_factory):
    return export(AIRCRAFT, tmp_path_factory.mktemp("fmu") / "aircraft.fmu", fmi=fmi)


@pytest.fixture(scope="module")
def slide(fmi, tmp_path_factory):
    return export(parse_model(SLIDE), tmp_path_factory.mktemp("fmu") / "slide.fmu", fmi=fmi)


def aircraft_by_hand(theta, az, nominal):
    """The rectified barrier of Ong, Cohen, Molnar and Ames, and its filter in closed form."""
    rate = 9.81 / 30 * (az - cos(theta))
    psi, psi_rate = (pi / 6) ** 2 - theta**2, -2 * theta * rate
    short = min(psi_rate + psi / 2 - 0.1, 0)
    h, slope = psi - short**2, -2 * theta * 9.81 / 30
    drift = -2 * rate**2 + slope * (sin(theta) * rate - az / 0.5) + psi_rate / 2
    a, b = -2 * short * slope / 0.5, psi_rate - 2 * short * drift + h / 2
    return (nominal if a * nominal + b >= 0 else -b / a), h


def fly(decide):
    """Rows of the pitch, the nominal input, the input and h, at 100 Hz for 15 s."""
    theta, az, rows = 0.0, 1.0, []
    for t in np.arange(1500) / 100:
        wanted = cos(theta) + 30 / 9.81 * (0.35 * cos(t / 2) - theta + 0.7 * sin(t / 2))
        nominal = az + 2 * (wanted - az)
        u, h = decide(theta, az, nominal)
        rows.append((theta, nominal, u, h))
        for _ in range(10):
            theta, az = theta + 1e-3 * 9.81 / 30 * (az - cos(theta)), az + 1e-3 * (u - az) / 0.5
    return np.array(rows)


def fly_through(folder):
    block = Block(folder)

    def decide(theta, az, nominal):
        block.set({"theta": theta, "Az": az, "nominal_u": nominal})
        answer = block["u"], block["h_pitch"]
        # A master that reads after the step gets the same answer.
        assert (block.step(0.01)["u"], block["status"]) == (answer[0], OK)
        return answer

    return fly(decide)


def test_aircraft_loop(aircraft):
    assert validate_fmu(f"{aircraft}.fmu") == []
    rows = fly_through(aircraft)
    np.testing.assert_allclose(rows, fly(aircraft_by_hand), rtol=0, atol=1e-9)
    assert 0.4 < abs(rows[:, 0]).max() < pi / 6
    assert (rows[:, 1] != rows[:, 2]).sum() > 300


def test_fmpy_compiles_the_sources(aircraft, tmp_path):
    folder = shutil.copytree(aircraft, tmp_path / "fmu", ignore=shutil.ignore_patterns("binaries"))
    flags = {"CMAKE_C_FLAGS:STRING": " ".join(WARNINGS)}
    build_platform_binary(folder, configuration="Debug", cmake_options=flags)
    start = {"theta": 0.4, "Az": 2, "nominal_u": 3}
    result = fmpy.simulate_fmu(str(folder), stop_time=0.05, start_values=start)
    assert result["u"] == pytest.approx([aircraft_by_hand(0.4, 2, 3)[0]] * 6)
    assert result["u"][0] < 3


def test_our_declarations_give_the_code_of_the_standard_headers(aircraft, fmi, tmp_path):
    names = ModelNames(recbf.load_model(AIRCRAFT), Precision.DOUBLE)
    stand_in = render("export/fmi_stand_in.h.j2", names, fmi=fmi)
    (tmp_path / f"fmi{fmi}Functions.h").write_text(stand_in)
    flags = "-std=c99", *WARNINGS, f"-DFMI{fmi}_OVERRIDE_FUNCTION_PREFIX"
    command = ["cc", *flags, "-S", "-o-", aircraft / f"sources/recbf_fmi{fmi}.c"]
    ours, theirs = (subprocess.check_output([*command, f"-I{at}"]) for at in (tmp_path, HEADERS))
    assert ours == theirs
    assert not list(aircraft.glob("sources/fmi*"))


def test_only_fmi_is_exported(aircraft, fmi):
    binary = next(aircraft.glob("binaries/*/*"))
    listing = subprocess.check_output(["nm", "-D", "--defined-only", binary], text=True)
    exported = [line.split()[-1] for line in listing.splitlines()]
    assert all(name.startswith(f"fmi{fmi}") for name in exported)
    assert len(exported) == {2: 34, 3: 75}[fmi]


def slide_by_hand(states, gain=2, sent=(0, 0)):
    """The greatest input at each sample: gain times the room left once those sent have acted."""
    inputs = list(sent)
    for x in states:
        inputs.append(gain * (1 - x - 0.1 * sum(inputs[-2:])))
    return inputs[2:]


def test_the_input_is_held_and_the_queue_moves_once_a_period(slide):
    block, seen = Block(slide, start=1000.3, values={"nominal_u": 9, "sent_u": 0.5}), []
    states = np.sin(np.arange(40)) / 2
    for x in states:
        assert block.set({"x": 0.7})["status"] == OK  # as a master that iterates would ask
        seen.append(block.set({"x": x})["u"])
        block.step(0.025)
    assert seen == pytest.approx(np.repeat(slide_by_hand(states[::4], sent=(0.5, 0.5)), 4))
    assert block["h_wall"] == 1 - states[-4]
    assert block.messages == []


@pytest.mark.parametrize(("step", "count"), [(0.3, 2), (0.04, 14)])
def test_a_step_that_misses_samples_warns_once(slide, step, count):
    block = Block(slide, values={"nominal_u": 9})
    for _ in range(count):
        block.step(step)
    assert block["u"] == pytest.approx(slide_by_hand([0] * 6)[-1])
    (message,) = block.messages
    assert "a step that divides the period" in message


@pytest.mark.parametrize(
    ("at_start", "later", "expected"),
    [
        (False, None, []),
        (True, None, ["divides", "cannot be set"]),
        (True, (False, []), []),
        (False, (True, []), ["divides", "cannot be set"]),
        (False, (True, ["logAll"]), ["divides", "cannot be set"]),
        (True, (True, ["logStatusError"]), ["cannot be set"]),
        (False, (True, ["logStatusWarning"]), ["divides"]),
    ],
)
def test_only_what_the_master_asks_for_is_logged(slide, at_start, later, expected):
    block = Block(slide, logging=at_start)
    if later:
        block.fmu.setDebugLogging(*later)
    block.step(0.3)
    with pytest.raises(FMICallException):
        block.set({"u": 1})
    for words, message in zip(expected, block.messages, strict=True):
        assert words in message


def test_instances_parameters_and_reset(slide):
    first, second = (Block(slide, values={"nominal_u": 9}) for _ in range(2))
    second.set({"gain": 1})
    for expected in zip(slide_by_hand([0] * 4), slide_by_hand([0] * 4, gain=1), strict=True):
        assert (first.step(0.1)["u"], second.step(0.1)["u"]) == pytest.approx(expected)
    second.fmu.reset()
    second.begin()
    assert (second["gain"], second["nominal_u"], second["u"]) == (2, 0, 0)
    assert second.set({"nominal_u": 9})["u"] == pytest.approx(2)

    held = first.set({"T": 0.2, "x": -1}).step(0.1)["u"]
    assert first.set({"x": 0}).step(0.1)["u"] == held
    assert first.step(0.1)["u"] != held


def test_saved_state(slide, aircraft):
    block, other = Block(slide, values={"nominal_u": 9}).step(0.1), Block(slide)
    state = "FMUstate" if block.is_fmi2 else "FMUState"
    restore = f"{'deSerialize' if block.is_fmi2 else 'deserialize'}{state}"
    saved = getattr(block.fmu, f"get{state}")()
    serial = getattr(block.fmu, f"serialize{state}")(saved)
    block.set({"x": 0.5}).step(0.1)
    for one, copy in (block, saved), (other, getattr(other.fmu, restore)(serial)):
        getattr(one.fmu, f"set{state}")(copy)
        getattr(one.fmu, f"free{state}")(copy)
        one.time = 0.1
        assert one.step(0.1)["u"] == pytest.approx(slide_by_hand([0, 0])[1])
    for one, content in (other, serial[:-1]), (Block(aircraft), serial * 2):
        with pytest.raises(FMICallException):
            getattr(one.fmu, restore)(content)


def test_faults(slide):
    block = Block(slide, values={"nominal_u": 9})
    assert (block.set({"x": np.nan})["status"], block["u"]) == (NOT_FINITE, 9)
    assert block.set({"x": 0, "T": 0}).step(0.1)["status"] == INVALID
    block.set({"T": 0.1})
    get = block.fmu.getReal if block.is_fmi2 else block.fmu.getFloat64
    for call, cause in [
        (lambda: block.set({"u": 1}), "output cannot be set"),
        (lambda: block.set({"sent_u": 1}), "fixed parameter"),
        (lambda: get([999]), "no variable"),
        (lambda: get([block.variables["status"].valueReference]), "no variable"),
        (lambda: block.fmu.doStep(-1, 0.1), "goes back"),
        (lambda: block.step(np.nan), "not finite"),
        (lambda: block.step(1e12), "ten million periods"),
    ]:
        with pytest.raises(FMICallException):
            call()
        assert cause in block.messages[-1]


def test_every_feature_answers_as_in_firmware(tmp_path):
    folder = export(EVERY_KEY, tmp_path / "rover.fmu", fmi=3)
    assert validate_fmu(f"{folder}.fmu") == []
    block, firmware = Block(folder, start=1.5), Firmware(EVERY_KEY, tmp_path, compiler=["cc"])
    assert (block["discs_count"], block["discs[0].r"], block["mass"]) == (1, 0.5, 1.5)
    assert block["h_clear"] == pytest.approx(firmware.rows([0] * 4)[0][0])
    block.set({"discs_count": 2, "discs[1].cx": -1, "discs[1].r": 0.25, "mass": 2})
    firmware.p["discs_count"], firmware.p["discs"][1], firmware.p["mass"] = 2, (-1, 0, 0, 0.25), 2
    sent, acted = np.zeros(4), 0
    for values in np.random.default_rng(0).uniform(-1, 1, (30, 6)) * [1, 1, 1, 1, 4, 4]:
        names = "x", "y", "vx", "vy", "nominal_ax", "nominal_ay"
        block.set(dict(zip(names, values, strict=True)))
        expected = firmware.filter(values[:4], values[4:], block.time, sent)
        assert [block["ax"], block["ay"]] == pytest.approx(expected.u)
        assert block["status"] == expected.status
        h = firmware.rows(values[:4])[0]
        assert [block["h_clear"], block["h_room"]] == pytest.approx([min(h[:2]), h[4]])
        acted += any(row < 5 for row in expected.acted)
        block.step(0.02)
    assert acted >= 5
    assert block.set({"discs_count": 0})["h_clear"] == 1
    assert block.set({"discs_count": 10**6})["status"] == INVALID
    assert isnan(block["h_clear"])


def test_text_stays_text_and_names_stay_apart(fmi, tmp_path):
    folder = export(parse_model(HOSTILE), tmp_path / "hostile.fmu", fmi=fmi)
    assert validate_fmu(f"{folder}.fmu") == []
    assert fmpy.read_model_description(folder).description == HOSTILE_TEXT.replace("\n", " ")
    block = Block(folder)
    assert " ".join(block.variables) == (
        "time θ time_ status nominal_u nominal_u_ h_wall B1 SP period u h_wall_ status_"
    )
    block.set({"θ": 0.5, "nominal_u_": 9, "h_wall": 3})
    assert (block["u"], block["h_wall_"], block["status_"]) == pytest.approx((2.5, 2.5, OK))


@pytest.mark.parametrize(
    ("head", "folders"),
    [
        (b"\x7fELF" + bytes(14) + b"\xb7\0", ["aarch64-linux linux64", "aarch64-linux"]),
        (b"\x7fELF" + bytes(14) + b"\x28\0", ["aarch32-linux linux32", "aarch32-linux"]),
        (b"\x7fELF" + bytes(14) + b"\x3e\0", ["linux64", "x86_64-linux"]),
        (b"MZ" + bytes(58) + b"\x40\0\0\0PE\0\0\x64\x86", ["win64", "x86_64-windows"]),
        (b"MZ" + bytes(58) + b"\x40\0\0\0PE\0\0\x4c\x01", ["win32", "x86-windows"]),
        (b"\xcf\xfa\xed\xfe\x0c\0\0\x01", ["aarch64-darwin darwin64", "aarch64-darwin"]),
    ],
)
def test_folders_of_other_platforms(head, folders):
    assert [" ".join(platform_folders(head, fmi)) for fmi in (2, 3)] == folders
