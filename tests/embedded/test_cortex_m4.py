"""The aircraft on an emulated Cortex-M4F. With `-s`, pytest shows the measured figures."""

import re
import subprocess
from pathlib import Path

import pytest

import recbf
from support import cortex_m4
from support.cases import ROOT
from support.compiled import WARNINGS
from support.firmware import model_of, sources
from support.solver import RUNTIME

HERE = Path(__file__).resolve().parent
LOOP = ROOT / "docs/examples/aircraft_loop.c"
# 1.4 KiB of the flash are the searches that keep a badly scaled cost from breaking a hard row.
RUNTIME_FLASH_TARGET, RUNTIME_STACK_TARGET = 7680, 768
FILTER_FLASH_TARGET, FILTER_STACK_TARGET, WORKSPACE_STACK_TARGET = 2048, 512, 4096
LONG_LIST = """states = ["x", "y", "vx", "vy"]
inputs = ["ax", "ay"]
dynamics = { x = "vx", y = "vy", vx = "ax", vy = "ay" }
controller = { period = 0.01, delay = 0.03 }
lists.discs = { most = 512, fields = ["cx", "cy", "ux", "r"], rates = { cx = "ux" } }
constraints.clear.psi = "(x - cx)^2 + (y - cy)^2 - r^2"
"""
each_level = pytest.mark.parametrize("level", ["-Os", "-O2"])


def aircraft(folder, precision="single"):
    paths = recbf.generate(
        ROOT / "models/aircraft_pitch.toml", folder, precision=precision, check=False
    )
    return [path for path in paths if path.suffix == ".c"]


def numbers(text):
    return [float(number) for number in re.findall(r"\d+\.?\d*", text)]


def deepest_stack(call_graph, function):
    """The most stack below `function`, from GCC's call graph. Library routines count as 0."""
    frames = re.findall(r'title: "([^"]+)" label: "[^"]*\\n(\d+) bytes \((\w+)', call_graph)
    assert {kind for *_, kind in frames} == {"static"}
    sizes = {name: int(size) for name, size, _ in frames}
    calls = set(re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', call_graph))

    def depth(name):
        below = [depth(callee) for caller, callee in calls if caller == name]
        return sizes.get(name, 0) + max(below, default=0)

    return depth(function)


@pytest.mark.parametrize(
    ("precision", "level"), [("single", "-Os"), ("single", "-O2"), ("double", "-O2")]
)
def test_the_loop_flies_as_on_the_host(tmp_path, precision, level):
    files = [LOOP, *aircraft(tmp_path, precision)]
    subprocess.run(["cc", *files, f"-I{tmp_path}", "-lm", "-o", tmp_path / "host"], check=True)
    on_board = cortex_m4.run(cortex_m4.build(files, tmp_path / "loop.elf", [level, *WARNINGS]))
    assert on_board == subprocess.check_output([tmp_path / "host"], text=True)
    assert numbers(on_board) == [0.524, 0.743, 0.475]


@each_level
def test_single_precision_pulls_in_no_double_routine_and_no_heap(tmp_path, level):
    image = tmp_path / "filter.elf"
    link = ["--specs=nano.specs", "-Wl,--entry=aircraft_pitch_filter", "-lm", "-o", image]
    subprocess.run([*cortex_m4.COMPILER, level, *aircraft(tmp_path), *link], check=True)
    names = subprocess.check_output(["arm-none-eabi-nm", "-j", image], text=True).split()
    assert "aircraft_pitch_filter" in names
    assert [name for name in names if re.search(r"aeabi_(d|\w+2d$)|df\d$|alloc|sbrk", name)] == []
    print(f"\n{level}: aircraft, runtime and libraries: {cortex_m4.flash_bytes(image)} bytes")


def call_graph(folder):
    return "".join(path.read_text() for path in folder.glob("*.ci"))


def test_flash_and_stack_of_the_general_runtime(tmp_path):
    """The target is held against what `recbf_solvef` links, with the C library's share."""
    binary, image = tmp_path / "recbf.o", tmp_path / "solve.elf"
    flags = ["-Os", "-DRECBF_NO_DOUBLE", "-fcallgraph-info=su", "-c"]
    subprocess.run([*cortex_m4.COMPILER, *flags, RUNTIME / "recbf.c", "-o", binary], check=True)
    link = ["--specs=nano.specs", "-Wl,--entry=recbf_solvef", "-lm", "-o", image]
    subprocess.run([*cortex_m4.COMPILER, binary, *link], check=True)
    linked, whole = map(cortex_m4.flash_bytes, (image, binary))
    stack = deepest_stack(call_graph(tmp_path), "recbf_solvef")
    print(f"\nrecbf_solvef: flash {linked} bytes, stack {stack}; all of recbf.c: flash {whole}")
    assert 0 < linked <= RUNTIME_FLASH_TARGET
    assert 0 < stack <= RUNTIME_STACK_TARGET


@each_level
def test_flash_and_stack_of_the_aircraft_filter(tmp_path, level):
    files, flags = aircraft(tmp_path), [level, "-DRECBF_NO_DOUBLE", "-fcallgraph-info=su"]
    image = cortex_m4.build([HERE / "measure_aircraft.c", *files], tmp_path / "measure.elf", flags)
    stack, idle, acting = map(int, numbers(cortex_m4.run(image)))
    bound = deepest_stack(call_graph(tmp_path), "aircraft_pitch_filter")
    flash = cortex_m4.linked_flash(files, "aircraft_pitch_filter", level)
    print(
        f"\n{level}: flash {flash} bytes; stack {stack} bytes, by call graph {bound}."
        f" Instructions: {idle} with a safe nominal input, {acting} with an unsafe one"
    )
    assert 0 < flash <= FILTER_FLASH_TARGET
    assert 0 < stack <= FILTER_STACK_TARGET
    assert bound <= FILTER_STACK_TARGET


def test_stack_of_a_long_list_with_a_workspace(tmp_path):
    model = model_of(LONG_LIST)
    flags = ["-Os", "-DRECBF_NO_DOUBLE", "-fcallgraph-info=su", "-c"]
    files = sources(model, tmp_path, "single")
    subprocess.run([*cortex_m4.COMPILER, *flags, *files], cwd=tmp_path, check=True)
    stack = deepest_stack(call_graph(tmp_path), "model_filter_delayed_in")
    print(f"\n512 items, a delay and a workspace: {stack} bytes of stack")
    assert 0 < stack < WORKSPACE_STACK_TARGET


def test_the_board_measures_known_code(tmp_path):
    source = tmp_path / "known.c"
    source.write_text(r"""
        #include "board.h"
        #include <stdio.h>
        __attribute__((naked)) static void known(void) {
            __asm__(".rept 100\n nop\n .endr\n push {r4-r7}\n pop {r4-r7}\n bx lr");
        }
        int main(void) {
            printf("%lu %lu", board_instructions(known), board_stack(known));
            return 0;
        }
    """)
    assert cortex_m4.run(cortex_m4.build([source], tmp_path / "known.elf")) == "102 16"


def test_a_fault_is_reported(tmp_path):
    source = tmp_path / "trap.c"
    source.write_text("int main(void) { __builtin_trap(); }")
    with pytest.raises(RuntimeError, match="ended with 70"):
        cortex_m4.run(cortex_m4.build([source], tmp_path / "trap.elf"))
