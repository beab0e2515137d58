"""Tunes and certifies tests/data/loops, and compares the volumes with their targets."""

import sys
import time

import recbf
from support.cases import ROOT

SECONDS = 300
# The least certified volume, and the volume from which full braking stops in time.
VOLUMES = {
    "cart_wind": (4.3, 5.06),
    "aircraft_gusts": (5.6, 6.61),
    "jerk_axis": (5.7, 14.4),
    "drone_disc": (180, 243),
}
UNBROKEN = {"arm3": 1_000_000}


def meets_target(name, tuning):
    if name in VOLUMES:
        return tuning.verdict == "certified" and tuning.after.volume >= VOLUMES[name][0]
    # Half of the trials start on the boundary.
    is_searched = tuning.after.unseen[0] >= 2 * UNBROKEN[name] * 0.99
    return tuning.verdict == "certified" or (tuning.verdict == "unbroken" and is_searched)


def measure(name):
    start, cpu_start = time.perf_counter(), time.process_time()
    tuning = recbf.tune_model(ROOT / "tests/data/loops" / f"{name}.toml")
    wall, cpu = time.perf_counter() - start, time.process_time() - cpu_start
    least, limit = VOLUMES.get(name, ("", ""))
    met = meets_target(name, tuning) and wall <= SECONDS
    print(
        f"{name:15} {tuning.verdict:10} {tuning.after.volume:8.4g} {least:>7} {limit:>6} "
        f"{wall:7.0f} {cpu:6.0f}  {'met' if met else 'MISSED'}",
        flush=True,
    )
    return met


def main():
    print(f"{'model':15} {'verdict':10} {'volume':>8} {'target':>7} {'limit':>6}  wall s  CPU s")
    results = [measure(name) for name in sys.argv[1:] or [*VOLUMES, *UNBROKEN]]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
