"""A filter for a held input, against that of the same model without its [controller]."""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.calls import instructions, nanoseconds, safe_and_unsafe
from recbf import load_model
from recbf.derive.derivation import derive
from support.cases import ROOT
from support.firmware import Firmware, sources


def costs(measure, model, folder, precision, points):
    both = [replace(model, name="plain", controller=None), replace(model, name="held")]
    files = dict.fromkeys(file for one in both for file in sources(one, folder, precision))
    declarations = "\n".join(f'#include "{one.name}_filter.h"' for one in both)
    calls = [f"{one.name}_filter(&{one.name}_defaults, POINT, &info)" for one in both]
    plain, held = measure(list(files), declarations, calls, points, len(model.states))
    return f"{plain:.0f} | {held:.0f} | {held / plain:.2f}"


def main(names):
    sides = "plain | held | ratio"
    print(f"| loop | order | nominal | ns: {sides} | M4F: {sides} |\n|---|--:|---{'|--:' * 6}|")
    with tempfile.TemporaryDirectory() as scratch:
        for path in sorted((ROOT / "tests/data/loops").glob("*.toml")):
            if names and path.stem not in names:
                continue
            model = load_model(path)
            order = max(barrier.order for barrier in derive(model).barriers)
            host, board = (Path(scratch, model.name, side) for side in ("host", "board"))
            for kind, points in safe_and_unsafe(Firmware(model, host)).items():
                on_host = costs(nanoseconds, model, host, "double", points)
                on_board = costs(instructions, model, board, "single", points)
                print(f"| {model.name} | {order} | {kind} | {on_host} | {on_board} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
