"""Instructions of `NAME_eval` on an emulated Cortex-M4F, beside CasADi's C."""

import re
import sys
import tempfile
from pathlib import Path

import numpy as np

import recbf
from benchmarks.casadi_peer import Peer, write_c
from benchmarks.evaluation import recbf_cases
from benchmarks.states import default_parameters, idle_and_acting
from support import cortex_m4

STATES = 20
_PROGRAM = """
#include "board.h"
#include "{name}.h"
#include <stdio.h>
int peer(const float **, float **, long long *, float *, int);
static const float parameters[] = {{{parameters}}}, points[] = {{{points}}};
static const float *point, *arguments[3] = {{parameters}};
static float h[{size}], lfh[{size}], lgh[{size}], *results[3] = {{h, lfh, lgh}};
static void ours(void) {{ {name}_eval(&{name}_defaults, *point, point + 1, h, lfh, lgh); }}
static void theirs(void) {{ peer(arguments, results, 0, 0, 0); }}
int main(void) {{
    for (point = points; point < points + sizeof points / sizeof *points; point += {width}) {{
        arguments[1] = point;
        arguments[2] = point + 1;
        printf("%lu ", board_instructions(ours));
        printf("%lu\\n", board_instructions(theirs));
    }}
    return 0;
}}
"""


def in_single_precision(source):
    """CasADi calls the double functions of libm whatever its real type is."""
    text = re.sub(r"\b(sin|cos|tan|sqrt|fabs|fmax|fmin|pow|exp|log)\(", r"\1f(", source.read_text())
    source.write_text(f"#define casadi_real float\n{text}")
    return source


def counts(model, peer, function, folder):
    """For idle and acting states: the most instructions of our function and of CasADi's."""
    recbf.generate(model, folder, precision="single", check=False, runtime=False)
    groups = idle_and_acting(model, peer, STATES)
    points = np.vstack([np.column_stack(group) for group in groups.values()])
    (folder / "main.c").write_text(
        _PROGRAM.format(
            name=model.name,
            parameters=", ".join(map(str, [*default_parameters(model), 0])),
            points=", ".join(map(str, points.ravel())),
            size=len(model.constraints) * len(model.inputs),
            width=points.shape[1],
        )
    )
    sources = [folder / "main.c", folder / f"{model.name}.c"]
    sources.append(in_single_precision(write_c(function, folder / "peer.c")))
    image = cortex_m4.build(sources, folder / "count.elf", ["-O2", "-fsingle-precision-constant"])
    table = np.array(cortex_m4.run(image).split(), int).reshape(len(groups), STATES, 2)
    return dict(zip(groups, table.max(axis=1), strict=True))


def main(names):
    print("| case | acting | CasADi | idle | CasADi |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        for model in recbf_cases(names):
            peer = Peer(model)
            runs = [
                counts(model, peer, f, Path(scratch, model.name)) for f in peer.best_functions()
            ]
            cells = [
                cell
                for kind in ("acting", "idle")
                for cell in (np.min([run[kind] for run in runs], 0) if kind in runs[0] else "––")
            ]
            print(f"| {model.name} | {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
