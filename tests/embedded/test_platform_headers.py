"""Models whose names are the macros of windows.h, Arduino.h, termios.h and CMSIS."""

import random
import re
import subprocess

import pytest

from recbf.emit.c_names import ModelNames
from recbf.emit.precision import Precision
from recbf.emit.reserved import is_reserved_variable
from support import avr
from support.cases import ROOT
from support.compiled import WARNINGS
from support.firmware import model_of, sources

# No package has CMSIS's headers. These stand for each kind of macro in them and in a vendor's.
CMSIS = """
#define SCB ((volatile unsigned *)0xE000ED00UL)
#define FPU ((volatile unsigned *)0xE000EF30UL)
#define SysTick ((volatile unsigned *)0xE000E010UL)
#define CoreDebug ((volatile unsigned *)0xE000EDF0UL)
#define TIM1 ((volatile unsigned *)0x40010000UL)
#define xPSR_N_Pos 31U
#define SysTick_CTRL_ENABLE_Msk 1UL
#define PI 3.14159265358979f
"""
# The compiler, the header, and names that must be among those tried.
PLATFORMS = {
    "windows": (["x86_64-w64-mingw32-gcc", "-std=c99"], "windows.h", "near far IN ERROR rad1"),
    "arduino": (avr.SKETCH_COMPILER, "Arduino.h", "B1 SP PI HIGH A1 F"),
    "termios": (["cc", "-std=gnu99"], "termios.h", "B0 VMIN VT1 ECHO"),
    "cmsis": (["arm-none-eabi-gcc", "-std=c99"], "cmsis.h", "SCB SysTick xPSR_N_Pos PI"),
}
each_platform = pytest.mark.parametrize("platform", PLATFORMS)


def compile_text(platform, text, folder, *flags):
    (folder / "cmsis.h").write_text(CMSIS)
    command = [*PLATFORMS[platform][0], *flags, "-I.", *([] if platform == "arduino" else ["-xc"])]
    return subprocess.check_output([*command, "-"], input=text, text=True, cwd=folder)


def macros(platform, folder):
    """Those without arguments, but for the ones that only give a function a second name."""
    listing = compile_text(platform, f"#include <{PLATFORMS[platform][1]}>", folder, "-dM", "-E")
    found = dict(re.findall(r"^#define ([A-Za-z]\w*) (.*)$", listing, re.M))
    synonym = re.compile(r"__MINGW_NAME_\w+\(\w+\)|(?!struct)[A-Za-z_]\w*")
    return sorted(
        name
        for name, value in found.items()
        if name.isupper() or not synonym.fullmatch(value) or value in found
    )


@each_platform
def test_no_variable_takes_the_name_of_a_macro(platform, tmp_path):
    names = macros(platform, tmp_path)
    assert len(names) >= 8
    # What remains is a second name of a second name, which a variable can bear.
    # A name that ends in _ is how our variables step aside, so THIS_ is out of reach.
    free = [n for n in names if not is_reserved_variable(n) and not re.search(r"_(v1)?$", n)]
    uses = "".join(f"{{ float {name} = 1; (void){name}; }}\n" for name in free)
    text = f"#include <{PLATFORMS[platform][1]}>\nvoid use(void) {{{uses}}}"
    compile_text(platform, text, tmp_path, "-fsyntax-only", "-w")


def model_with(parameters, states, field):
    terms = [f"{weight}*{name}" for weight, name in enumerate([*parameters, *states, field], 1)]
    lines = [
        f"states = {states}",
        "inputs = ['u_in']",
        f"constraints.c.psi = '{' + '.join(terms)}'",
    ]
    lines += [f"lists.marks = {{ most = 2, fields = ['{field}'] }}"]
    lines += [f"parameters.{name} = 1" for name in parameters]
    return model_of("\n".join(lines + [f"dynamics.{name} = 'u_in'" for name in states]))


@each_platform
@pytest.mark.parametrize("theirs_first", [True, False])
def test_fields_and_variables_in_either_order(platform, theirs_first, tmp_path):
    _, header, chosen = PLATFORMS[platform]
    others = [name for name in macros(platform, tmp_path) if name not in chosen.split()]
    field, *others = random.Random(0).sample(
        [n for n in others if len(n) < 30], min(60, len(others))
    )
    model = model_with([*chosen.split(), *others[::2]], others[1::2], field)
    sources(model, tmp_path, "single")
    names = ModelNames(model, Precision.SINGLE)
    includes = [f"#include <{header}>", '#include "model_filter.h"'][:: 1 if theirs_first else -1]
    stores = [
        f"{names.setters[name]}(p, 2);" if name in names.setters else f"p->{name} = 2;"
        for name in names.fields
    ]
    floats = len(names.fields) + 2
    lines = [
        *includes,
        f"typedef char same_size[sizeof(model_params) == {floats} * 4 + sizeof(int) ? 1 : -1];",
        f"void set(model_params *p) {{ {' '.join(stores)} }}",
        '#include "model.c"\n#include "model_filter.c"\n#include "recbf.c"',
        f"#ifndef {chosen.split()[0]}\n#error the platform has lost a macro\n#endif",
    ]
    compile_text(platform, "\n".join(lines), tmp_path, "-fsyntax-only", "-Wall", "-Werror")


def test_a_field_that_no_macro_hides_keeps_its_name(tmp_path):
    """A1 is a constant in Arduino.h, and F a macro with an argument."""
    sources(model_with(["A1", "F", "SP", "far"], ["x"], "mark"), tmp_path, "single")
    use = '#include "model.h"\nvoid set(model_params *p) { p->A1 = p->F = p->far = 2; '
    compile_text("arduino", f"#include <Arduino.h>\n{use}}}", tmp_path, "-fsyntax-only")
    compile_text("windows", f"{use}p->SP = 1; }}", tmp_path, "-fsyntax-only")


@pytest.mark.parametrize("precision", ["double", "single"])
def test_mingw_builds_the_filters(precision, tmp_path):
    paths = [
        "tests/data/faults/windows_names",
        "tests/data/faults/arduino_names",
        "tests/data/loops/cart_delay",
    ]
    paths += [f"models/{name}" for name in ("aircraft_pitch", "cruise_goal", "tip_cost")]
    files = {f for p in paths for f in sources(model_of(ROOT / f"{p}.toml"), tmp_path, precision)}
    (tmp_path / "all.c").write_text(
        "#include <windows.h>\n"
        + "".join(f'#include "{file.name}"\n' for file in sorted(files))
        + "int main(void) { return 0; }\n"
    )
    subprocess.run([*PLATFORMS["windows"][0], *WARNINGS, "-O1", "all.c"], cwd=tmp_path, check=True)
    assert (tmp_path / "a.exe").exists()
