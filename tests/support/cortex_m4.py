"""Builds C for a Cortex-M4F and runs it under QEMU.

A program has an ordinary `main` and may print. `board.h` counts instructions and stack for it.
"""

import subprocess
from pathlib import Path

BOARD = Path(__file__).resolve().parents[1] / "embedded"
COMPILER = [
    *("arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"),
    *("-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections", "-nostartfiles"),
]
_QEMU = [
    *("qemu-system-arm", "-machine", "mps2-an386", "-nodefaults", "-display", "none"),
    *("-semihosting", "-icount", "shift=7"),
]


def build(sources, image, flags=("-O2",)):
    """Links `sources` for the board. The folder of each source is searched for headers."""
    sources = [BOARD / "board.c", *map(Path, sources)]
    includes = dict.fromkeys(f"-I{source.parent}" for source in sources)
    link = ["--specs=rdimon.specs", "-T", BOARD / "board.ld", "-lm", "-o", image]
    subprocess.run([*COMPILER, *flags, *includes, *sources, *link], check=True)
    return image


def run(image, timeout=300):
    """What the program prints. Raises if it faults or returns other than 0."""
    command = [*_QEMU, "-kernel", image]
    result = subprocess.run(
        command, capture_output=True, text=True, timeout=timeout, stdin=subprocess.DEVNULL
    )
    if result.returncode != 0:
        raise RuntimeError(
            f"{image} ended with {result.returncode}:\n{result.stdout}{result.stderr}"
        )
    return result.stdout


def flash_bytes(binary):
    """The code, constants and initial data of an object file or image."""
    text, data = (
        subprocess.check_output(["arm-none-eabi-size", binary], text=True)
        .splitlines()[1]
        .split()[:2]
    )
    return int(text) + int(data)


def linked_flash(sources, entry, level):
    """The flash of a single-precision function with all that it calls, but for the C library."""
    image = sources[0].with_name("linked.elf")
    link = ["-nostdlib", f"-Wl,--entry={entry},--unresolved-symbols=ignore-all", "-o", image]
    subprocess.run([*COMPILER, level, "-DRECBF_NO_DOUBLE", *sources, *link], check=True)
    return flash_bytes(image)
