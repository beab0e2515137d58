"""The README's figures for the demo's filters hold. With `-s`, pytest shows what was measured."""

import re
import subprocess

import pytest

import recbf
from benchmarks.calls import instructions, safe_and_unsafe
from support import cortex_m4
from support.cases import ROOT
from support.firmware import Firmware, sources


def promised(name):
    """The instructions and the bytes of flash that the README gives as upper limits."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    row = re.search(rf"^\|.*`{name}`.*\| under (\d+) instructions.* ([\d.]+) kB", readme, re.M)
    return int(row[1]), 1000 * float(row[2])


def flash_with_libraries(files, entry, level):
    image = files[0].with_name("whole.elf")
    link = ["--specs=nano.specs", f"-Wl,--entry={entry}", "-lm", "-o", image]
    subprocess.run([*cortex_m4.COMPILER, level, *files, *link], check=True)
    return cortex_m4.flash_bytes(image)


@pytest.mark.parametrize("name", ["aircraft_gusts", "aircraft_pitch"])
def test_instructions_and_flash(name, tmp_path):
    model, entry = recbf.load_model(ROOT / f"models/{name}.toml"), f"{name}_filter"
    files = sources(model, tmp_path / "board", "single")
    header, call = f'#include "{entry}.h"', f"{entry}(&{name}_defaults, POINT, NULL)"
    counts = {
        kind: int(instructions(files, header, [call], points, len(model.states))[0])
        for kind, points in safe_and_unsafe(Firmware(model, tmp_path / "host"), 500).items()
    }
    flash = {level: flash_with_libraries(files, entry, level) for level in ("-Os", "-O2")}
    own = cortex_m4.linked_flash(files, entry, "-Os")
    print(f"\n{name}: instructions {counts}; flash {flash}, or {own} at -Os without libraries")
    most_instructions, most_flash = promised(name)
    # The lower limits keep the README from understating the filter for long.
    assert 0.85 * most_instructions < max(counts.values()) < most_instructions
    assert 0.85 * most_flash < flash["-O2"] < most_flash
