"""A whole `NAME_filter`, against `NAME_eval` and a projection that checks nothing."""

import sys
import tempfile
from pathlib import Path

from benchmarks.calls import instructions, nanoseconds, safe_and_unsafe
from benchmarks.evaluation import recbf_cases
from support import cortex_m4
from support.firmware import Firmware, sources

# What one would write by hand. It knows no bounds, weights or NaN, and takes alpha(h) = h/2.
_BY_HAND = """
#include "{name}.h"
void by_hand(const {name}_params *p, {name}_real t, const {name}_real *x,
             const {name}_real *nominal, {name}_real *u) {{
    {name}_real h[{NAME}_NH], b[{NAME}_NH], a[{NAME}_NH][{NAME}_NU];
    {name}_eval(p, t, x, h, b, ({name}_real *)a);
    for (int j = 0; j < {NAME}_NU; ++j) u[j] = nominal[j];
    for (int i = 0; i < {NAME}_NH; ++i) {{
        {name}_real value = b[i] + h[i] / 2, length = 0;
        for (int j = 0; j < {NAME}_NU; ++j) value += a[i][j] * u[j];
        if (value < 0) {{
            for (int j = 0; j < {NAME}_NU; ++j) length += a[i][j] * a[i][j];
            for (int j = 0; j < {NAME}_NU; ++j) u[j] -= value / length * a[i][j];
        }}
    }}
}}
"""


def linked_sources(model, folder, precision):
    """A filter with a closed form needs nothing of recbf.c, which is slow to compile."""
    return sources(model, folder, precision)[: 2 if 1 in shape(model) else None]


def shape(model):
    return len(model.inputs), len(model.constraints)


def costs(measure, model, folder, precision, points):
    """By hand, the filter without info, and the filter with it."""
    name, files = model.name, linked_sources(model, folder, precision)
    (folder / "by_hand.c").write_text(_BY_HAND.format(name=name, NAME=name.upper()))
    declarations = f"""#include "{name}_filter.h"
        void by_hand(const {name}_params *, real, const real *, const real *, real *);"""
    calls = [f"by_hand(&{name}_defaults, POINT)"]
    calls += [f"{name}_filter(&{name}_defaults, POINT, {info})" for info in ("NULL", "&info")]
    hand, *ours = measure(
        [*files, folder / "by_hand.c"], declarations, calls, points, len(model.states)
    )
    return [f"{hand:.0f}", *(f"{cost:.0f} ({cost / hand:.2f})" for cost in ours)]


def main(names):
    sides = "by hand | filter | with info"
    print(f"| case | inputs × rows | nominal | ns: {sides} | M4F: {sides} | flash -Os, -O2 |")
    print(f"|---|---|---{'|--:' * 7}|")
    with tempfile.TemporaryDirectory() as scratch:
        for model in recbf_cases(names):
            host, board = (Path(scratch, model.name, side) for side in ("host", "board"))
            files = linked_sources(model, board, "single")
            entry = f"{model.name}_filter"
            flash = (cortex_m4.linked_flash(files, entry, level) for level in ("-Os", "-O2"))
            last = ", ".join(map(str, flash))
            for kind, points in safe_and_unsafe(Firmware(model, host)).items():
                cells = [model.name, "{} × {}".format(*shape(model)), kind]
                cells += costs(nanoseconds, model, host, "double", points)
                cells += costs(instructions, model, board, "single", points)
                print(f"| {' | '.join(cells)} | {last} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
