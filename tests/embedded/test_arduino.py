"""Exported libraries, built by Debian's arduino-builder and run under simavr."""

import re
import subprocess

import numpy as np
import pytest

from support import avr
from support.cases import ROOT
from support.exports import HOSTILE, export
from support.firmware import Firmware, model_of

BOARDS = {"uno": "atmega328p", "mega:cpu=atmega2560": "atmega2560"}
UNO, MEGA = BOARDS
STATUSES = ["ok", "infeasible", "not_finite", "step_limit", "invalid"]


def unpack(source, folder):
    """Puts the model's library among the folder's, and gives its example."""
    model = model_of(source)
    (folder / "libraries").mkdir(exist_ok=True)
    (library,) = export(model, folder / f"{model.name}.zip").iterdir()
    (example,) = library.rename(folder / "libraries" / library.name).glob("examples/*/*.ino")
    return example


def build(sketch, board, folder):
    (folder / "build").mkdir()
    command = [
        *("arduino-builder", "-compile", "-fqbn", f"arduino:avr:{board}", "-warnings", "all"),
        *("-hardware", avr.ARDUINO.parents[1], "-hardware", "/usr/share/arduino-builder"),
        *("-tools", "/usr/bin", "-libraries", folder / "libraries"),
        *("-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"),
        *("-build-path", folder / "build", sketch),
    ]
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def run(sketch, board, folder, last, times=1):
    """What the sketch prints, up to so many lines that hold `last`. It would never end."""
    built = build(sketch, board, folder)
    assert built.returncode == 0, built.stdout
    assert not re.search(r"(libraries|\.ino)\S*: warning", built.stdout), built.stdout
    (image,) = folder.glob("build/*.elf")
    command = ["timeout", "60", "simavr", "-m", BOARDS[board], "-f", "16000000", image]
    text = ""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as simavr:
        while text.count(last) < times and (line := simavr.stderr.readline()):
            text += re.sub(r"\x1b\[\d+m|\.+$", "", line.decode())
        simavr.terminate()
    return text


def numbers(label, text):
    return np.array([line.split() for line in re.findall(f"^{label}:(.*)", text, re.M)], float)


@pytest.mark.parametrize(
    ("source", "board"),
    [
        (ROOT / "models/aircraft_pitch.toml", UNO),
        (ROOT / "tests/data/every_key.toml", MEGA),
        (HOSTILE, UNO),
    ],
    ids=["aircraft", "every_key", "hostile"],
)
def test_example_gives_the_answers_of_the_host(source, board, tmp_path):
    text = run(unpack(source, tmp_path), board, tmp_path, "microseconds", times=8)
    states, nominals, inputs = (numbers(label, text) for label in ("x", "nominal", "u"))
    host = Firmware(source, tmp_path / "host", compiler=["cc"])
    sent = np.zeros(4) if host.model.lists else None
    answers = [host.filter(x, u, sent=sent) for x, u in zip(states, nominals, strict=True)]
    assert len(answers) == 8
    assert re.findall(r"status: (\w+)", text) == [STATUSES[answer.status] for answer in answers]
    assert inputs == pytest.approx(np.array([answer.u for answer in answers]), rel=1e-3, abs=1e-3)
    # The rover's call takes longer than its 20 ms.
    assert ("LONGER THAN THE PERIOD" in text) == (board == MEGA)
    assert any(answer.acted and answer.status == 0 for answer in answers)


def test_two_libraries_share_one_runtime(tmp_path):
    for name, wall in ("left", 1), ("right", 3):
        model = f"""name = "{name}"
            states = ["x", "y"]
            inputs = ["u", "v"]
            dynamics = {{ x = "u", y = "v" }}
            constraints = {{ a.psi = "{wall} - x", b.psi = "2*{wall} - y" }}"""
        unpack(model, tmp_path)
    (tmp_path / "both").mkdir()
    (sketch := tmp_path / "both/both.ino").write_text("""#include <left_filter.h>
        #include <right_filter.h>
        void setup() {
            const float x[2] = {0, 0}, nominal[2] = {9, 9};
            float u[4];
            left_filter(&left_defaults, 0, x, nominal, u, NULL);
            right_filter(&right_defaults, 0, x, nominal, u + 2, NULL);
            Serial.begin(115200);
            for (float value : u) {
                Serial.print("u: ");
                Serial.println(value);
            }
        }
        void loop() {}""")
    assert numbers("u", run(sketch, MEGA, tmp_path, "u:", times=4))[:, 0].tolist() == [1, 2, 3, 6]


def test_a_filter_too_large_for_the_board_says_so(tmp_path):
    built = build(unpack(ROOT / "models/drone_field.toml", tmp_path), UNO, tmp_path)
    assert built.returncode != 0
    assert re.search("needs more RAM .* lower `most`", built.stdout)
