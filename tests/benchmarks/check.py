"""Time of `recbf check` on each reference model, from the start of the command to its end."""

import json
import resource
import subprocess
import sys
import time
from collections import Counter

from support.cases import CASES

PAPER = {"aircraft_pitch", "double_integrator", "five_methods"}
PAPER_LIMIT, REPEATS = 2.0, 3


def cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def check(path):
    """Wall-clock seconds, CPU seconds with the worker's, and the report."""
    command = [sys.executable, "-m", "recbf", "check", path, "--json"]
    start, used = time.perf_counter(), cpu_seconds()
    output = subprocess.run(command, capture_output=True, check=False).stdout
    return time.perf_counter() - start, cpu_seconds() - used, json.loads(output)


def summary(report):
    def outcome(row):
        return f"{row['verdict']}, {row['scope']}" if row["scope"] else row["verdict"]

    counts = Counter(map(outcome, report["constraints"]))
    return "; ".join(text if count == 1 else f"{count} × {text}" for text, count in counts.items())


def main():
    print("| model | verdicts | seconds | CPU seconds |\n| --- | --- | --- | --- |")
    missed = []
    for path in CASES:
        walls, cpus, reports = zip(*(check(path) for _ in range(REPEATS)), strict=True)
        print(f"| `{path.stem}` | {summary(reports[0])} | {min(walls):.1f} | {min(cpus):.1f} |")
        unknown = any(row["verdict"] == "unknown" for row in reports[0]["constraints"])
        if unknown or (path.stem in PAPER and min(cpus) > PAPER_LIMIT):
            missed.append(path.stem)
    if missed:
        sys.exit(f"unknown, or a paper example above {PAPER_LIMIT:g} CPU s: {', '.join(missed)}")


if __name__ == "__main__":
    main()
