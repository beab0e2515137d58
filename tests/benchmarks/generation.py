"""Time and memory of `recbf generate --no-check`, and the time that its C takes to compile."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from support.cases import CASES, arm_text

RECBF = [sys.executable, "-m", "recbf"]
_PLANE = """states = ["x", "y", "vx", "vy"]
inputs = ["ax", "ay"]
dynamics = { x = "vx", y = "vy", vx = "ax - vx*abs(vx)/10", vy = "ay - vy*abs(vy)/10" }
"""


def like_constraints(count):
    return _PLANE + "".join(
        f'[constraints.c{i}]\npsi = "(x - {i + 1})^2 + (y - {i % 7 + 1})^2 - 0.25"\n'
        for i in range(count)
    )


def unlike_constraints(count):
    """No two neighbours have one form, so that no loop takes them."""
    shapes = "(x - {0})^2 + y^2 - 0.25", "x + sin(y - {0})", "{0} - x*y"
    return _PLANE + "".join(
        f'[constraints.c{i}]\npsi = "{shapes[i % 3].format(i + 1)}"\n' for i in range(count)
    )


def chained_definitions(count):
    chain = "".join(f'd{i} = "sin(d{i - 1}) + y/{i + 1}"\n' for i in range(1, count))
    return f'{_PLANE}[definitions]\nd0 = "x"\n{chain}[constraints.c]\npsi = "1 - d{count - 1}"\n'


def measure(command, repeats=3):
    """The least wall-clock seconds, and the peak resident MiB."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, command
        runs.append((time.perf_counter() - start, usage.ru_maxrss / 1024))
    return min(runs)


def generate(model, folder, repeats=3):
    return measure([*RECBF, "generate", model, "-o", folder / model.stem, "--no-check"], repeats)


def written(folder, name, text):
    path = folder / f"{name}.toml"
    path.write_text(text)
    return path


def report(what, seconds, mebibytes):
    print(f"| {what} | {seconds:.2f} | {mebibytes:.0f} |", flush=True)


def scaling(folder):
    for family in like_constraints, unlike_constraints, chained_definitions:
        small, large = (
            generate(written(folder, f"{family.__name__}{count}", family(count)), folder, 2)
            for count in (200, 2000)
        )
        name = family.__name__.replace("_", " ")
        report(f"200 {name}", *small)
        report(f"2000 {name} ({large[0] / small[0]:.1f}×, {large[1] / small[1]:.1f}×)", *large)


def long_arm(folder):
    model = written(folder, "arm30", arm_text(30))
    report("a 30-link arm", *generate(model, folder, 2))
    compile_c = ["cc", "-O2", "-c", "-o", folder / "arm30.o"]
    report("compiling its C", *measure([*compile_c, folder / "arm30" / "arm30.c"], 1))
    # In a process of its own, since a child's peak memory starts from its parent's.
    peer = folder / "peer.c"
    subprocess.run([sys.executable, "-m", "benchmarks.casadi_peer", model, peer], check=True)
    report("compiling CasADi's C for it", *measure([*compile_c, peer], 1))


def main():
    print("| what | seconds | MiB |\n|---|--:|--:|")
    report("`recbf --help`", *measure([*RECBF, "--help"], 5))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for model in CASES:
            report(model.stem, *generate(model, folder))
        scaling(folder)
        long_arm(folder)


if __name__ == "__main__":
    main()
