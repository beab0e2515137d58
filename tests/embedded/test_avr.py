"""With a 16-bit int and a 4-byte double: the host's answers, or an error that names the fix."""

import re
import struct
import subprocess

import numpy as np
import pytest

from support import avr
from support.cases import ROOT
from support.firmware import NOT_FINITE, OK, model_of, sources

CIRCLE = 'states = ["x"]\ninputs = ["u"]\ndynamics.x = "u"\nconstraints.c.psi = "sin(x)"'
FIELD = """states = ["x", "y"]
inputs = ["vx", "vy"]
dynamics = {{ x = "vx", y = "vy" }}
lists.discs = {{ most = {most}, fields = ["cx", "cy"], items = [{{ cx = 2 }}, {{ cy = -2 }}] }}
constraints.clear.psi = "(x - cx)^2 + (y - cy)^2 - 1"
"""
MODELS = [
    *(f"models/{name}.toml" for name in ("aircraft_pitch", "disc_obstacle", "planar_quadrotor")),
    *(f"models/{name}.toml" for name in ("cruise_goal", "wheel_limits", "tip_cost")),
    *(f"tests/data/loops/{name}.toml" for name in ("cart_delay", "jerk_axis")),
]
CALLS = 60
_PREAMBLE = """
#include "{name}_filter.h"
#include <stdio.h>
#include <string.h>
static void show(float value) {{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    printf(" %lu", (unsigned long)bits);
}}
"""
# The draws are exact in single precision, so both processors get the same numbers.
_FILTER = """
static float draw(void) {{
    static uint32_t seed = 1;
    seed = seed * UINT32_C(1664525) + UINT32_C(1013904223);
    return (float)(seed >> 20) / 2048 - 1;
}}
int main(void) {{
    for (int call = 0; call < {calls}; ++call) {{
        float x[{NAME}_NX], u[{NAME}_NU];
        recbf_info info;
        for (int i = 0; i < {NAME}_NX; ++i) x[i] = {middle} + 1.5f * draw();
        for (int j = 0; j < {NAME}_NU; ++j) u[j] = 8 * draw();
        if (call == 0) recbf_set_nanf(&x[0]);
#ifdef {NAME}_NSENT
        static float sent[{NAME}_NSENT * {NAME}_NU];
        const int status = {name}_filter_delayed(&{name}_defaults, 0, x, sent, u, u, &info);
#else
        const int status = {name}_filter(&{name}_defaults, 0, x, u, u, &info);
#endif
        printf("%d %d %d", status, info.outside, info.acted.count > 0);
        for (int j = 0; j < {NAME}_NU; ++j) show(u[j]);
        printf("\\n");
    }}
    return 0;
}}
"""
_SINES = """
int main(void) {{
    for (int step = -400; step <= 400; ++step) {{
        float x = (float)step * 0.75f, sine, lfh, cosine;
        {name}_eval(&{name}_defaults, 0, &x, &sine, &lfh, &cosine);
        show(sine);
        show(cosine);
        printf("\\n");
    }}
    return 0;
}}
"""


def program(model, folder, main):
    files = sources(model, folder, "single")
    middle = "(i ? 50 : 20)" if model.name == "cruise_goal" else 0  # its safe set is far from 0
    fields = {"name": model.name, "NAME": model.name.upper(), "calls": CALLS, "middle": middle}
    text = (_PREAMBLE + main).format(**fields)
    (folder / "main.c").write_text(text)
    return [folder / "main.c", *files]


def table(lines):
    return np.array([line.split() for line in lines], np.uint32)


@pytest.mark.parametrize("source", [*MODELS, "list"])
def test_filter_answers_as_on_the_host(source, tmp_path):
    model = model_of(FIELD.format(most=8) if source == "list" else ROOT / source)
    files = program(model, tmp_path, _FILTER)
    subprocess.run(["cc", "-DRECBF_NO_DOUBLE", *files, "-lm"], cwd=tmp_path, check=True)
    host = table(subprocess.check_output([tmp_path / "a.out"], text=True).splitlines())
    board = table(avr.run(files, tmp_path, ["-std=c99", "-Wall", "-Wextra", "-Werror"]))
    assert board[:, :3].tolist() == host[:, :3].tolist()
    assert board[:, 3:].view(np.float32) == pytest.approx(host[:, 3:].view(np.float32), 2e-3, 2e-3)
    assert (len(board), board[0, 0]) == (CALLS, NOT_FINITE)
    assert board[:, 2].any()
    assert OK in board[:, 0]


def test_single_sine_and_cosine(tmp_path):
    files = program(model_of(CIRCLE), tmp_path, _SINES)
    angles = 0.75 * np.arange(-400, 401)
    errors = (
        table(avr.run(files, tmp_path)).view(np.float32) - np.c_[np.sin(angles), np.cos(angles)]
    )
    assert abs(errors[abs(angles) <= 256]).max() <= 2**-23
    assert abs(errors).max() <= 1e-4  # avr-libc's, which reduces the angle in single precision


@pytest.mark.parametrize("angle", [1.0, -4.0, 60000.5])
def test_double_sine_with_a_16_bit_int(angle, tmp_path):
    """The MSP430 has an 8-byte double. Clang works the call out with that target's types."""
    sources(model_of(CIRCLE), tmp_path)
    (tmp_path / "math.h").write_text("double sin(double), cos(double), fabs(double);")
    (tmp_path / "sine.c").write_text(f"""#include "model.c"
        double sine(void) {{
            double x = {angle}, h, lfh, lgh;
            model_eval(&model_defaults, 0, &x, &h, &lfh, &lgh);
            return h;
        }}""")
    flags = ["-O3", "-mllvm", "-inline-threshold=9999", "-I.", "-S", "-emit-llvm", "-o", "-"]
    code = subprocess.check_output(["clang", "--target=msp430", *flags, "sine.c"], cwd=tmp_path)
    (bits,) = re.findall(r"ret double 0x(\w{16})", code.decode())
    assert struct.unpack(">d", bytes.fromhex(bits))[0] == pytest.approx(np.sin(angle), abs=2**-52)


@pytest.mark.parametrize(
    ("text", "precision", "fix"),
    [
        (CIRCLE, "double", "--precision single"),
        (FIELD.format(most=200), "single", "needs more RAM .* lower `most`"),
        (FIELD.format(most=512), "single", "more inputs or rows .* lower `most`"),
    ],
    ids=["double", "memory", "rows"],
)
def test_what_cannot_work_does_not_compile(text, precision, fix, tmp_path):
    files = sources(model_of(text), tmp_path, precision)
    for file in files[:2] if precision == "double" else files[1:2]:
        result = subprocess.run([*avr.COMPILER, "-fsyntax-only", file], capture_output=True)
        assert result.returncode != 0
        assert re.search(f"#error .*{fix}", result.stderr.decode())
