"""The models, examples, generated C and interface of each release, against today's product."""

import re
import subprocess
import tarfile
from collections import Counter

import numpy as np
import pytest

import recbf
from support.cases import ROOT
from support.firmware import INFEASIBLE
from support.public_interface import listing

RELEASED = ROOT / "tests/data/released"
SAMPLES = 60
# By commit, how many models it had, and how many facts of its interface were recorded at least.
RELEASES = {"c9420ad": (15, 300), "d8b8c5b": (24, 600)}

_CALLER = """
#include <stdio.h>
static double draw(void) {
    static unsigned long long seed = 1;
    seed = seed * 6364136223846793005ULL + 1442695040888963407ULL;
    return (double)(seed >> 40) / (1 << 23) - 1;
}
static void show(const char *label, const double *values, int count) {
    for (int i = 0; i < count; ++i) printf("%s %.17g\\n", label, values[i]);
}
#define CONSTANT(value) printf("%s %.17g\\n", #value, (double)(value));
#define SAMPLE(name, NAME)                                                                  \\
    for (int call = 0; call < SAMPLES; ++call) {                                            \\
        const double reach[] = {0.5, 1, 2, 8}, t = 2 + 2 * draw();                          \\
        name##_real x[NAME##_NX], u[NAME##_NU], h[NAME##_NH], b[NAME##_NH];                 \\
        name##_real a[NAME##_NH * NAME##_NU];                                               \\
        recbf_info info;                                                                    \\
        for (int i = 0; i < NAME##_NX; ++i) x[i] = reach[call % 4] * draw();                \\
        for (int j = 0; j < NAME##_NU; ++j) u[j] = 10 * draw();                             \\
        name##_eval(&name##_defaults, t, x, h, b, a);                                       \\
        show(#name ".h", h, NAME##_NH);                                                     \\
        show(#name ".lfh", b, NAME##_NH);                                                   \\
        show(#name ".lgh", a, NAME##_NH * NAME##_NU);                                       \\
        name##_rows(&name##_defaults, t, x, h, a, b);                                       \\
        show(#name ".a", a, NAME##_NH * NAME##_NU);                                         \\
        show(#name ".b", b, NAME##_NH);                                                     \\
        printf(#name ".status %d\\n", name##_filter(&name##_defaults, t, x, u, u, &info));  \\
        show(#name ".u", u, NAME##_NU);                                                     \\
        printf(#name ".outside %d\\n", info.outside);                                       \\
        printf(#name ".acted %d\\n", info.acted.count > 0);                                 \\
    }
"""


@pytest.fixture(scope="module", params=RELEASES)
def old(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released") / request.param
    with tarfile.open(RELEASED / f"{request.param}.tar.gz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


@pytest.fixture(scope="module")
def new(old):
    """Today's C for the released models, and today's runtime."""
    models = sorted(path for path in (old / "models").iterdir() if path.suffix != ".urdf")
    assert len(models) == RELEASES[old.name][0]
    recbf.generate(models, old / "new", check=False, log=lambda _: None)
    subprocess.run(["cc", "-std=c99", "-c", "recbf.c"], cwd=old / "new", check=True)
    return old / "new"


def run(main, models, runtime, folder):
    """Joins the program and the models' C into one file, as one compiler run is the quickest."""
    unit = folder / "unit.c"
    unit.write_text("".join(f'#include "{path}"\n' for path in (*models, main)))
    includes = {f"-I{path.parent}" for path in (*models, runtime)}
    command = ["cc", "-std=c99", "-Wall", "-Werror", *includes, unit, runtime, "-lm"]
    subprocess.run(command, cwd=folder, check=True)
    return subprocess.check_output([folder / "a.out"], text=True)


def model_sources(folder, pattern="*"):
    return [path for path in sorted(folder.glob(f"**/{pattern}.c")) if path.name != "recbf.c"]


def answers(old, models, runtime, folder):
    """Labels and values: every name in the released headers, and each function at samples."""
    calls = []
    for path in sorted((old / "generated").iterdir()):
        name, header = path.name, (path / f"{path.name}.h").read_text(encoding="utf-8")
        (parameters,) = re.findall(rf"\{{([^{{}}]*)\}} {name}_params;", header)
        fields = re.findall(rf"^    {name}_real (\w+);", parameters, re.M)
        constants = [
            *re.findall(rf"{name.upper()}_[XUH]_\w+(?= =)", header),
            *(f"{name}_defaults.{field}" for field in fields),
            *(f"offsetof({name}_params,{field})" for field in fields),
        ]
        calls += [*(f"CONSTANT({one})" for one in constants), f"SAMPLE({name}, {name.upper()})"]
    main = folder / "main.c"
    body = "\n".join(calls)
    main.write_text(f"#define SAMPLES {SAMPLES}\n{_CALLER}int main(void) {{\n{body}\n}}\n")
    words = run(main, models, runtime, folder).split()
    return np.array(words[::2]), np.array(words[1::2], float)


@pytest.fixture(scope="module")
def released_answers(old):
    labels, values = answers(old, model_sources(old / "generated"), old / "runtime/recbf.c", old)
    statuses = Counter(values[np.char.endswith(labels, ".status")])
    assert statuses.total() == RELEASES[old.name][0] * SAMPLES
    assert min(statuses[0], statuses[1], values[np.char.endswith(labels, ".acted")].sum()) > 50
    return labels, values


def is_corrected(labels, values):
    """An arm past a limit, where no input meets every row, used to get full torque."""
    corrected = np.zeros(len(labels), bool)
    inputs = np.count_nonzero(labels == "robot_arm.u") // SAMPLES
    for call in np.flatnonzero((labels == "robot_arm.status") & (values == INFEASIBLE)):
        corrected[call + 1 : call + 1 + inputs] = True
    return corrected


@pytest.mark.parametrize("generator", ["released", "present"])
@pytest.mark.slow
def test_the_released_answers(generator, old, new, released_answers, tmp_path):
    models = model_sources(new if generator == "present" else old / "generated")
    labels, values = answers(old, models, new / "recbf.o", tmp_path)
    assert labels.tolist() == released_answers[0].tolist()
    same = np.isclose(values, released_answers[1], rtol=1e-8, atol=1e-9, equal_nan=True)
    same |= is_corrected(*released_answers)
    assert same.all(), list(
        zip(labels[~same], values[~same], released_answers[1][~same], strict=True)
    )


@pytest.mark.parametrize(
    ("example", "model"), [("aircraft_loop", "aircraft_pitch"), ("obstacles", "disc_obstacle")]
)
@pytest.mark.slow
def test_examples_print_what_they_did(example, model, old, new, tmp_path):
    main = old / f"docs/examples/{example}.c"
    then = run(main, model_sources(old / "generated" / model), old / "runtime/recbf.c", tmp_path)
    assert run(main, model_sources(new, f"{model}*"), new / "recbf.o", tmp_path) == then
    assert re.search(r"\d\.\d{3}", then)


def one_constraint_for_both_walls(x, v):
    short = np.minimum(1 - x**2 - 2 * x * v - 0.1, 0)
    drift = -2 * x * v - 2 * v**2 + 0.1 * x * v
    return {"walls": (1 - x**2 - short**2, -2 * x * v - 2 * short * drift, 2 * short * x)}


def a_constraint_for_each_wall(x, v):
    def wall(side):
        short = np.minimum(side * v + 0.1 * (1 + side * x) - 0.01, 0)
        # The worst wind takes 0.1 from the rate of the switch.
        drift = side * v * (0.1 - 0.05) - 0.1
        return 1 + side * x - short**2, side * v - 2 * short * drift, -side * short

    return {"right": wall(-1), "left": wall(1)}


@pytest.mark.parametrize("file", ["starter.toml", "starter.py"])
def test_starter_models_keep_their_meaning(file, old):
    cart = recbf.compile_model(old / "templates" / file)
    x, v = np.random.default_rng(0).uniform(-1.5, 1.5, (2, 50))
    by_release = {"c9420ad": one_constraint_for_both_walls, "d8b8c5b": a_constraint_for_each_wall}
    expected = by_release[old.name](x, v)
    found = np.array([one.reshape(50, -1) for one in cart.eval(np.c_[x, v])]).transpose(2, 0, 1)
    assert found == pytest.approx(np.array([*expected.values()]))
    assert (cart.states, cart.inputs, cart.constraints) == (("x", "v"), ("force",), (*expected,))


@pytest.mark.slow
def test_names_arguments_flags_and_keys_remain(old):
    released = (RELEASED / f"{old.name}.txt").read_text(encoding="utf-8").splitlines()
    present = set(listing(old / "models"))
    assert len(released) > RELEASES[old.name][1]
    # An argument that was required may have gained a default.
    present |= {fact.replace(" = None)", ")") for fact in present}
    # For tune, None still means these limits; a model with a [controller] gets longer.
    for limit, seconds in {"timeout": 30.0, "budget": 120.0}.items():
        present |= {re.sub(rf"^(.*tune.*{limit}.*)None", rf"\g<1>{seconds}", f) for f in present}
    assert [fact for fact in released if fact not in present] == []
