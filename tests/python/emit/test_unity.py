"""A model's files, those of the batch among them, compile when joined in any order."""

import subprocess

import pytest

import recbf
from support.cases import ROOT
from support.compiled import WARNINGS

# Between them they have a sine, a table of constants, a spline, a shape, a list and a robot.
MODELS = [
    ROOT / "tests/data/faults/unity_batch.toml",
    ROOT / "tests/data/every_key.toml",
    *(ROOT / f"models/{name}.toml" for name in ("forest", "engine_map", "rectangle", "robot_arm")),
]
# h = 1 - y - (0.1 + sin a - (1 - y))², where the bracket is positive, in both functions.
MAIN = """#include <stdio.h>
int main(void) {
    const double t = 0, x[2] = {0.9, 0.5};
    double h[2], lfh, lgh;
    unity_batch_eval(&unity_batch_defaults, t, x, &h[0], &lfh, &lgh);
    unity_batch_eval_batch(&unity_batch_defaults, 1, &t, x, &h[1], &lfh, &lgh);
    printf("%.6f %.6f", h[0], h[1]);
}
"""


def joined(paths):
    return "".join(f'#include "{path.name}"\n' for path in paths if path.suffix == ".c")


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.slow
def test_every_kind_of_helper_is_defined_once(precision, tmp_path):
    options = {"precision": precision, "batch": True, "check": False, "log": lambda _: None}
    paths = sorted(recbf.generate(MODELS, tmp_path, **options))
    for order in paths, paths[::-1], sorted(paths, key=lambda path: "_batch." not in path.name):
        (tmp_path / "unity.c").write_text(joined(order))
        for compiler in ["cc", "-std=c99"], ["clang", "-x", "c++", "-std=c++17"]:
            command = [*compiler, *WARNINGS, "-O2", "-fsyntax-only", "unity.c"]
            subprocess.run(command, cwd=tmp_path, check=True)


@pytest.mark.parametrize("flags", [["-O2"], ["-O3", "-ffast-math"]])
def test_the_joined_files_give_the_right_value(flags, tmp_path):
    paths = recbf.generate(MODELS[0], tmp_path, batch=True, check=False)
    (tmp_path / "unity.c").write_text(joined(sorted(paths[:-1])) + MAIN)
    subprocess.run(["cc", *flags, *WARNINGS, "unity.c", "-lm"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "a.out"], text=True) == "-0.129849 -0.129849"
