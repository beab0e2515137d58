"""The aircraft on an emulated Cortex-M4F. With `-s`, pytest shows the measured figures."""

import re
import subprocess
from pathlib import Path

import pytest

import recbf
from support import cortex_m4
from support.cases import ROOT
from support.compiled import WARNINGS
from support.solver import RUNTIME

HERE = Path(__file__).resolve().parent
LOOP = ROOT / "docs/examples/aircraft_loop.c"
FLASH_LIMIT = {"-Os": 4096, "-O2": 8192}
STACK_TARGET = 512
STACK_BOUND = {"-Os": STACK_TARGET, "-O2": 576}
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
    sources = [LOOP, *aircraft(tmp_path, precision)]
    subprocess.run(["cc", *sources, f"-I{tmp_path}", "-lm", "-o", tmp_path / "host"], check=True)
    on_board = cortex_m4.run(cortex_m4.build(sources, tmp_path / "loop.elf", [level, *WARNINGS]))
    assert on_board == subprocess.check_output([tmp_path / "host"], text=True)
    assert numbers(on_board) == [0.524, 0.743, 0.475]


@each_level
def test_single_precision_pulls_in_no_double_routine_and_no_heap(tmp_path, level):
    image = tmp_path / "filter.elf"
    link = ["--specs=nano.specs", "-Wl,--entry=aircraft_pitch_filter", "-lm", "-o", image]
    subprocess.run([*cortex_m4.COMPILER, level, *aircraft(tmp_path), *link], check=True)
    names = subprocess.check_output(["arm-none-eabi-nm", "-j", image], text=True).split()
    assert "recbf_solvef" in names
    assert [name for name in names if re.search(r"aeabi_(d|\w+2d$)|df\d$|alloc|sbrk", name)] == []
    print(f"\n{level}: aircraft, runtime and libraries: {cortex_m4.flash_bytes(image)} bytes")


@each_level
def test_flash_of_the_runtime(tmp_path, level):
    binary = tmp_path / "recbf.o"
    source = RUNTIME / "recbf.c"
    subprocess.run(
        [*cortex_m4.COMPILER, level, "-DRECBF_NO_DOUBLE", "-c", source, "-o", binary], check=True
    )
    flash = cortex_m4.flash_bytes(binary)
    print(f"\n{level}: the runtime in single precision: {flash} bytes")
    assert 0 < flash <= FLASH_LIMIT[level]


@each_level
def test_stack_of_the_aircraft_filter(tmp_path, level):
    sources = [HERE / "measure_aircraft.c", *aircraft(tmp_path)]
    image = cortex_m4.build(sources, tmp_path / "measure.elf", [level, "-fcallgraph-info=su"])
    stack, idle, acting = map(int, numbers(cortex_m4.run(image)))
    call_graph = "".join(path.read_text() for path in tmp_path.glob("*.ci"))
    bound = deepest_stack(call_graph, "aircraft_pitch_filter")
    print(
        f"\n{level}: stack {stack} bytes; by call graph {bound},"
        f" of which recbf_solvef {deepest_stack(call_graph, 'recbf_solvef')}."
        f" Instructions: {idle} with a safe nominal input, {acting} with an unsafe one"
    )
    assert 0 < stack <= STACK_TARGET
    assert bound <= STACK_BOUND[level]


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
