"""How a filter's time grows with the items of a list that are in use, all of them distant."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.calls import nanoseconds
from support.firmware import model_of, sources

COUNTS = 0, 5, 51, 510, 512
DRONE = """name = "drone"
states = ["x", "y", "vx", "vy"]
inputs = ["ax", "ay"]
dynamics = { x = "vx", y = "vy", vx = "ax", vy = "ay" }
input_bounds = { ax = [-5, 5], ay = [-5, 5] }
constraints.clear.psi = "(x - cx)^2 + (y - cy)^2 - r^2"
lists.discs.most = 512
lists.discs.fields = ["cx", "cy", "ux", "uy", "r"]
lists.discs.rates = { cx = "ux", cy = "uy" }
"""
LOOPS = {"the paper's": "", "held": "controller.period = 0.01"}
_SCENE = """#include "drone_filter.h"
#include <math.h>
static drone_params p;
static drone_workspace work;
__attribute__((constructor)) static void scatter(void) {
    for (int i = 0; i < DRONE_MOST_DISCS; ++i) {
        const double distance = 30 + i / 10.0;
        p.discs[i] = (drone_discs_item){distance * cos(i), distance * sin(i), 0.3, -0.2, 0.5};
    }
}
"""


def main():
    counts = " | ".join(f"{count} items" for count in COUNTS)
    print(f"| row | ns: {counts} | ns for each | 51 over 5 | 510 over 51 |")
    print(f"|---{'|--:' * (len(COUNTS) + 3)}|")
    calls = [f"p.discs_count = {n}; drone_filter_in(&p, POINT, &work, &info)" for n in COUNTS]
    points = np.random.default_rng(0).uniform(-1, 1, (20, 7))
    for row, text in LOOPS.items():
        with tempfile.TemporaryDirectory() as scratch:
            files = sources(model_of(DRONE + text), Path(scratch))
            times = nanoseconds(files, _SCENE, calls, points, 4, repeats=len(points))
        figures = [f"{time:.0f}" for time in times]
        figures += [f"{x:.1f}" for x in (times[4] / 512, times[2] / times[1], times[3] / times[2])]
        print(f"| {row} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main()
