"""What a call costs: nanoseconds on the host, and instructions on an emulated Cortex-M4F."""

import subprocess

import numpy as np

from benchmarks.states import uniform_points
from support import cortex_m4
from support.firmware import OK

_PROGRAM = """
#include <stdio.h>
#include <time.h>
{declarations}
static const real points[][{width}] = {{{points}}};
static const real *point;
static real u[{width}];
static recbf_info info;
#define POINT point[0], point + 1, point + 1 + {states}, u
{functions}
static void (*volatile calls[])(void) = {{{names}}};
enum {{ POINTS = sizeof points / sizeof *points, CALLS = sizeof calls / sizeof *calls }};
"""
_TIMER = """
static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec * 1e9 + (double)time.tv_nsec;
}
int main(void) {
    for (int round = 0; round < 400 * CALLS; ++round) {
        void (*call)(void) = calls[round % CALLS];
        const double start = now();
        for (int k = 0; k < REPEATS; ++k) {
            point = points[k % POINTS];
            call();
        }
        printf("%g ", (now() - start) / REPEATS);
    }
}
"""
_COUNTER = """
#include "board.h"
int main(void) {
    for (int k = 0; k < POINTS * CALLS; ++k) {
        point = points[k / CALLS];
        printf("%lu ", board_instructions(calls[k % CALLS]));
    }
    return 0;
}
"""


def _program(folder, main, declarations, calls, points, states):
    text = _PROGRAM.format(
        declarations=declarations,
        width=points.shape[1],
        states=states,
        points=", ".join(f"{{{', '.join(map(str, point))}}}" for point in points),
        functions="\n".join(f"static void call{i}(void) {{ {c}; }}" for i, c in enumerate(calls)),
        names=", ".join(f"call{i}" for i in range(len(calls))),
    )
    (folder / "main.c").write_text(text + main)
    return folder / "main.c"


def nanoseconds(sources, declarations, calls, points, states, repeats=500):
    """For each call, the mean over the points in the best of 400 rounds, taken in turn.

    A point is the time, the state and the nominal input. In a call, POINT stands for those and u.
    """
    folder = sources[0].parent
    main = _program(folder, _TIMER, f"typedef double real;\n{declarations}", calls, points, states)
    command = ["cc", "-O2", "-DRECBF_NO_SINGLE", f"-DREPEATS={repeats}", main, *sources]
    subprocess.run([*command, "-lm", "-o", folder / "time"], check=True)
    times = np.array(subprocess.check_output([folder / "time"], text=True).split(), float)
    return times.reshape(-1, len(calls)).min(axis=0)


def instructions(sources, declarations, calls, points, states):
    """For each call, the most over the points, in single precision."""
    folder = sources[0].parent
    main = _program(folder, _COUNTER, f"typedef float real;\n{declarations}", calls, points, states)
    image = cortex_m4.build([main, *sources], folder / "count.elf", ["-O2", "-DRECBF_NO_DOUBLE"])
    return np.array(cortex_m4.run(image).split(), int).reshape(-1, len(calls)).max(axis=0)


def safe_and_unsafe(firmware, count=50):
    """Points in the safe set at which the filter passes the nominal input, and changes it."""
    model, rng = firmware.model, np.random.default_rng(0)
    kinds = {"safe": [], "unsafe": []}
    for t, x in zip(*uniform_points(model, rng), strict=True):
        nominal = rng.normal(size=len(model.inputs)) * 10 ** rng.uniform(-1, 1)
        result = firmware.filter(x, nominal, t)
        if result.status == OK and not result.outside:
            kinds["unsafe" if result.steps else "safe"].append([t, *x, *nominal])
        if min(map(len, kinds.values())) >= count:
            break
    return {kind: np.array(points[:count]) for kind, points in kinds.items() if points}
