"""The C loop beside SciPy's `solve_ivp`, and the time and results of `recbf tune`."""

import sys
import time

import numpy as np
from scipy.integrate import solve_ivp

import recbf
from recbf.derive.derivation import derive
from recbf.simulate.loop import Loop
from recbf.simulate.numbers import parameter_values
from support.simulation import MODELS

TUNED = ("jerk_limited", "ball_beam", "planar_quadrotor")
JERK_LIMITED_SECONDS = 60


def least_cpu_time(work, rounds):
    times = []
    for _ in range(rounds):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def compare_loops():
    model = recbf.load_model(MODELS / "aircraft_pitch.toml")
    loop, compiled = Loop(derive(model)), recbf.compile_model(model)
    trial = loop.trial(0, np.array([0.0, 1.0]), 30, None)

    def closed_loop(t, x):
        theta, load = x
        wanted = np.cos(theta) + 30 / 9.81 * (0.35 * np.cos(t / 2) - theta + 0.7 * np.sin(t / 2))
        return compiled.rates(x, compiled.filter(x, 2 * wanted - load, t).u, t)

    ours = least_cpu_time(lambda: loop.trace(parameter_values(model), trial), 10)
    peer = least_cpu_time(
        lambda: solve_ivp(closed_loop, (0, 30), [0, 1], rtol=1e-10, atol=1e-12), 3
    )
    print(f"aircraft, 30 s: C loop {ours * 1e3:.1f} ms, solve_ivp {peer * 1e3:.0f} ms, ", end="")
    print(f"ratio {peer / ours:.0f}")


def time_tuning(name):
    start, cpu_start = time.perf_counter(), time.process_time()
    tuning = recbf.tune_model(MODELS / f"{name}.toml")
    wall, cpu = time.perf_counter() - start, time.process_time() - cpu_start
    passed, count = tuning.after.unseen
    print(f"{name}: {wall:.0f} s, {cpu:.0f} s of CPU in the search; ", end="")
    print(f"{passed} of {count} unseen trials pass")
    return wall


def main():
    compare_loops()
    seconds = {name: time_tuning(name) for name in TUNED}
    return int(seconds["jerk_limited"] > JERK_LIMITED_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
