"""Nanoseconds for each `NAME_eval` beside CasADi's generated C, and for the batch function."""

import ctypes
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from benchmarks.casadi_peer import Peer, write_c
from benchmarks.states import default_parameters, idle_and_acting
from recbf import load_model
from recbf.model.types import Method
from support.cases import CASES
from support.compiled import Compiled, pointer, shared_library

STATES = 1000
ROUNDS = 300
BATCH_FLAGS = ["-O3", "-mavx2", "-mfma", "-ffp-contract=fast"]
BATCH_FLAGS += ["-fno-math-errno", "-fno-trapping-math"]


class Workload(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("parameters", "times", "states", "h", "lfh", "lgh")),
        *((name, ctypes.c_size_t) for name in ("width", "count", "repeats")),
    )


def recbf_cases(names=()):
    models = (load_model(path) for path in CASES if not names or path.stem in names)
    return [m for m in models if all(row.method is Method.RECBF for row in m.constraints)]


class Contest:
    """One model's scalar and batch functions, and CasADi's, ready to be timed in turn."""

    def __init__(self, model, folder, timer):
        self.model, self._timer = model, timer
        self.peer = Peer(model)
        self._ours = Compiled(model, folder, batch_flags=BATCH_FLAGS)
        functions = self.peer.best_functions()
        self.instructions = min(function.n_instructions() for function in functions)
        self._theirs = [
            shared_library([write_c(function, folder / f"peer{i}.c")], folder / f"peer{i}.so").peer
            for i, function in enumerate(functions)
        ]

    def _runner(self, kind, function, times, states):
        layout = np.ascontiguousarray(states.T if kind == "batch" else states)
        size = len(self.model.constraints) * len(self.model.inputs) * len(times)
        arrays = [default_parameters(self.model), times, layout, *np.zeros((3, size))]
        work = Workload(*map(pointer, arrays), states.shape[1], len(times), 1)
        timer = self._timer[f"time_{kind}"]
        timer.restype = ctypes.c_double
        return partial(timer, function, work), arrays

    def _require_agreement(self, times, states):
        batch = self._ours.eval_batch(states, times)
        for k in range(0, len(times), 10):
            ours = self._ours.eval(states[k], times[k])
            results = [[output[k] for output in batch]]
            for function in self._theirs:
                run, arrays = self._runner("casadi", function, times[k : k + 1], states[k : k + 1])
                run()
                results.append(arrays[3:])
            for result in results:
                for value, other in zip(ours, result, strict=True):
                    error = np.abs(other.ravel()[: value.size] - value.ravel()).max()
                    assert error <= 1e-8 * max(1, np.abs(value).max()), self.model.name

    def times(self, times, states):
        """The best nanoseconds for each state: scalar, batch, and the faster of CasADi's."""
        self._require_agreement(times, states)
        sides = [("scalar", self._ours.function), ("batch", self._ours.batch_function)]
        sides += [("casadi", function) for function in self._theirs]
        runners = [self._runner(kind, function, times, states) for kind, function in sides]
        scalar, batch, *theirs = np.min([[run() for run, _ in runners] for _ in range(ROUNDS)], 0)
        return scalar, batch, min(theirs)


def main(names):
    columns = "CasADi's instructions", "acting", "CasADi", "ratio", "idle", "CasADi", "ratio"
    print(f"| case | {' | '.join(columns)} | batch | scalar/batch |\n|---{'|--:' * 9}|")
    ratios = {"acting": [], "idle": [], "batch": []}
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(__file__).with_name("eval_timer.c")
        timer = shared_library([source], Path(scratch, "timer.so"), ["-O2", "-std=gnu99"])
        for model in recbf_cases(names):
            contest = Contest(model, Path(scratch, model.name), timer)
            cells = {"idle": "– | – | –"}
            for kind, points in idle_and_acting(model, contest.peer, STATES).items():
                scalar, batch, theirs = contest.times(*points)
                ratios[kind].append(theirs / scalar)
                cells[kind] = f"{scalar:.1f} | {theirs:.1f} | {theirs / scalar:.2f}"
                if kind == "acting":
                    ratios["batch"].append(scalar / batch)
                    cells["batch"] = f"{batch:.1f} | {scalar / batch:.2f}"
            row = " | ".join(cells[kind] for kind in ratios)
            print(f"| {model.name} | {contest.instructions} | {row} |", flush=True)
    means = (f"{geometric_mean(values or [1]):.2f}" for values in ratios.values())
    print("| geometric mean | | | | {} | | | {} | | {} |".format(*means))


if __name__ == "__main__":
    main(sys.argv[1:])
