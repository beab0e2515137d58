"""Published arms against Pinocchio, hostile runs of the Panda, and its speed against cbfpy.

Name some of `arms`, `runs` and `speed` to run only those.
"""

import ctypes
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from importlib.metadata import distribution
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin

import recbf
from recbf.derive.derivation import derive
from recbf.graph.floats import FloatFunction
from support.arms import ATTACKS, Arena, plant_of, robot_text
from support.compiled import pointer
from support.firmware import Firmware

DATA = Path(
    distribution("example-robot-data").locate_file("cmeel.prefix/share/example-robot-data/robots")
)
ARMS = """panda_description/urdf/*.urdf ur_description/urdf/*.urdf kinova_description/robots/*.urdf
    xarm_description/urdf/*.urdf z1_description/urdf/*.urdf so_arm_description/urdf/*.urdf
    talos_data/robots/talos_left_arm.urdf baxter_description/urdf/*.urdf
    double_pendulum_description/urdf/*.urdf asr_twodof_description/urdf/*.urdf
    finger_edu_description/robots/*.urdf"""
PANDA = DATA / "panda_description/urdf/panda_collision.urdf"
FINGERS = "panda_finger_joint1", "panda_finger_joint2"
STEPS, RUNS, TIMED_RUNS, TIMED_STRIDE = 2000, 100, 10, 100
TIMER = """#include "panda_filter.h"
#include <time.h>
double time_filter(const panda_params *p, const double *x, const double *u_nominal) {
    static panda_workspace work;
    double u[PANDA_NU];
    struct timespec start;
    struct timespec end;
    recbf_info info;
    clock_gettime(CLOCK_MONOTONIC, &start);
    (void)panda_filter_in(p, 0.0, x, u_nominal, u, &work, &info);
    clock_gettime(CLOCK_MONOTONIC, &end);
    return (double)(end.tv_sec - start.tv_sec) + (1e-9 * (double)(end.tv_nsec - start.tv_nsec));
}
"""


def model_file(folder, urdf, keys, name="panda"):
    path = Path(folder, f"{name}.toml")
    path.write_text(robot_text(urdf, keys))
    return path


def panda_file(folder, more=""):
    return model_file(folder, PANDA, f"locked = {{ {FINGERS[0]} = 0 }}\nobstacles = 12\n{more}")


def pinocchio_accelerations(urdf, labels, q, v, torques):
    """Pinocchio frees a mimic joint and leaves out damping, so both are added here."""
    plant = pin.buildModelFromUrdf(str(urdf))
    data, written = plant.createData(), ElementTree.parse(urdf).getroot().findall("joint")
    mimics = {joint.get("name"): joint.find("mimic") for joint in written}
    coupling, offsets = np.zeros((plant.nv, len(labels))), np.zeros(plant.nv)
    for k, name in enumerate(list(plant.names)[1:]):
        mimic = {} if mimics[name] is None else mimics[name].attrib
        leader = "".join(c if c.isalnum() else "_" for c in mimic.get("joint", name))
        coupling[k, labels.index(leader)] = float(mimic.get("multiplier", 1))
        offsets[k] = float(mimic.get("offset", 0))
    position, velocity = (
        pin.integrate(plant, pin.neutral(plant), coupling @ q + offsets),
        coupling @ v,
    )
    mass = np.triu(pin.crba(plant, data, position))
    mass += np.triu(mass, 1).T
    bias = pin.nonLinearEffects(plant, data, position, velocity) + plant.damping * velocity
    return np.linalg.solve(coupling.T @ mass @ coupling, torques - coupling.T @ bias)


def arms(folder):
    print("| URDF | joints | spheres | error of the accelerations, over the largest |")
    print("|---|--:|--:|--:|")
    random = np.random.default_rng(0)
    for urdf in (path for pattern in ARMS.split() for path in sorted(DATA.glob(pattern))):
        try:
            model = recbf.load_model(
                model_file(
                    folder, urdf, f"obstacles = {int('<collision' in urdf.read_text())}", "arm"
                )
            )
        except recbf.ModelError as error:
            print(f"| {urdf.name} | refused: {error.problems[0].cause} | | |", flush=True)
            continue
        robot, errors = model.robot, []
        rates = FloatFunction(derive(model).system.state_rates, [*model.states, *model.inputs])
        points = random.uniform(-1, 1, (3 * len(robot.joints), 20))
        for point, ours in zip(points.T, rates(points)[len(robot.joints) :].T, strict=True):
            labels = [joint.label for joint in robot.joints]
            theirs = pinocchio_accelerations(urdf, labels, *np.split(point, 3))
            errors.append(np.abs(ours - theirs).max() / np.abs(theirs).max())
        spheres = len(robot.clearance.spheres) if robot.clearance else 0
        print(f"| {urdf.name} | {len(robot.joints)} | {spheres} | {max(errors):.1e} |", flush=True)


def hostile_runs(firmware, count):
    """By turns with MuJoCo's semi-implicit Euler method and its Runge-Kutta method."""
    arena = Arena(firmware, plant_of(PANDA, FINGERS))
    for seed in range(count):
        random, attack = np.random.default_rng(seed), ATTACKS[seed % len(ATTACKS)]
        arena.plant.opt.integrator = seed % 2
        arena.set_up(random)
        yield attack, arena.run(attack, random, STEPS)


def runs(folder):
    firmware = Firmware(panda_file(folder, "self_collision = true"), folder, compiler=("cc", "-O2"))
    outcomes = list(hostile_runs(firmware, RUNS))
    print("| torques | runs | unsafe | infeasible steps | limit, rad | rad/s | obstacle, m |")
    print(f"|---{'|--:' * 6}|")
    for attack in ATTACKS:
        own = [outcome for kind, outcome in outcomes if kind == attack]
        least = np.array([(one.position, one.speed, one.clearance) for one in own])
        failures = f"{sum(one.failures for one in own)} of {len(own) * STEPS:,}"
        nearest = " | ".join(f"{value:.4f}" for value in least.min(axis=0))
        print(
            f"| {attack} | {len(own)} | {(least <= 0).any(axis=1).sum()} | {failures} | {nearest} |"
        )


def processor_seconds(*command, folder):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def build(path, folder):
    """Generates and compiles as a user does, and gives the timer."""
    generating = processor_seconds(
        sys.executable, "-m", "recbf", "generate", path, "-o", ".", folder=folder
    )
    sources = ["panda.c", "panda_filter.c", "recbf.c"]
    compiling = processor_seconds(
        "cc", "-O2", "-fPIC", "-DRECBF_NO_SINGLE", "-c", *sources, folder=folder
    )
    objects = [name.replace(".c", ".o") for name in sources]
    sizes = subprocess.check_output(["size", "-t", *objects], cwd=folder, text=True)
    print(f"generating and checking {generating:.1f} s, compiling {compiling:.1f} s,", end=" ")
    print(
        f"{int(sizes.splitlines()[-1].split()[0]):,} bytes of code and constants with the runtime"
    )
    (folder / "timer.c").write_text(TIMER)
    link = "cc", "-O2", "-shared", "-fPIC", *objects, "timer.c", "-lm", "-o", "timer.so"
    subprocess.run(link, cwd=folder, check=True)
    function = ctypes.CDLL(str(folder / "timer.so")).time_filter
    function.restype = ctypes.c_double
    return function


def seconds_of(call, *arguments):
    """The lesser of the clock's time and the processor's, which leaves out any wait for a core."""
    used, start = time.process_time(), time.perf_counter()
    result = call(*arguments)
    getattr(result, "block_until_ready", int)()
    return min(time.perf_counter() - start, time.process_time() - used)


def microseconds(timer, cases, repeats=5):
    """For each case the best of some passes over all, which leaves out what other programs take."""
    return 1e6 * np.min([[timer(*case) for case in cases] for _ in range(repeats)], axis=0)


def acting_cases(firmware):
    cases = []
    for _, outcome in hostile_runs(firmware, TIMED_RUNS):
        steps = np.flatnonzero(outcome.acted)[::TIMED_STRIDE]
        cases += [(firmware.p.copy(), outcome.states[k], outcome.nominals[k]) for k in steps]
    return cases


def speed(folder):
    from benchmarks import robots_peer as peer

    path = panda_file(folder)
    time_filter, firmware = build(path, folder), Firmware(path, folder, compiler=("cc", "-O2"))
    cases = acting_cases(firmware)
    print(
        f"{firmware.model.row_ranges[-1].stop} rows; {len(cases)} states at which the filter acts"
    )
    times = {"recbf": microseconds(time_filter, [tuple(map(pointer, case)) for case in cases])}

    whole = pin.buildModelFromUrdf(str(PANDA))
    plant = pin.buildReducedModel(whole, list(map(whole.getJointId, FINGERS)), pin.neutral(whole))
    terms = partial(seconds_of, pin.computeAllTerms, plant, plant.createData())
    times["Pinocchio: dynamics and Jacobians alone"] = microseconds(
        terms, [np.split(x, 2) for _, x, _ in cases]
    )

    spheres = firmware.model.robot.clearance.spheres
    arguments = [
        peer.on_device([x, nominal, np.column_stack([p["obstacles"][k] for k in "xyzr"])])
        for p, x, nominal in cases
    ]
    # Ours is timed from C, so the cost of calling JAX from Python is taken off.
    overhead = np.median(microseconds(partial(seconds_of, peer.empty_call), arguments))
    for solver in peer.SOLVERS:
        config, call = peer.peer_filter(plant, spheres, arguments[0][2], solver)
        q, v = np.split(cases[-1][1], 2)
        expected = pin.aba(plant, plant.createData(), q, v, -plant.damping * v)
        assert np.allclose(config.f(arguments[-1][0])[plant.nv :], expected)
        assert config.num_cbf == firmware.model.row_ranges[-1].stop
        times[f"cbfpy with {solver}"] = (
            microseconds(partial(seconds_of, call), arguments, 3) - overhead
        )
    print("| | mean, µs | worst, µs | mean over ours |\n|---|--:|--:|--:|")
    for name, own in times.items():
        ratio = own.mean() / times["recbf"].mean()
        print(f"| {name} | {own.mean():.1f} | {own.max():.1f} | {ratio:.1f} |")


def main():
    for part in (arms, runs, speed):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))
            print()


if __name__ == "__main__":
    main()
