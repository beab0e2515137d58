"""Random, extreme and faulty problems under AddressSanitizer and UndefinedBehaviorSanitizer."""

import subprocess
from collections import Counter

import numpy as np
import pytest

from support.solver import INFEASIBLE, INVALID, NOT_FINITE, OK, RUNTIME, precision_flags
from support.solver_replay import SOURCES, assorted_calls, replay
from support.solver_stress import is_sound

SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.slow
def test_no_report_and_no_false_ok(tmp_path, dtype):
    program = tmp_path / "replay"
    options = [*SANITIZERS, *precision_flags(dtype), f"-I{RUNTIME}"]
    subprocess.run(
        ["gcc", *options, RUNTIME / "recbf.c", *SOURCES, "-lm", "-o", program], check=True
    )
    calls = list(assorted_calls(dtype, 400))
    answers = replay(program, calls)
    for (_, problem), answer in zip(calls, answers, strict=True):
        if answer.status in (NOT_FINITE, INVALID):
            assert np.isfinite(answer.u).all()
        else:
            assert is_sound(problem, answer), problem
    counts = Counter(answer.status for answer in answers)
    assert min(counts[status] for status in (OK, INFEASIBLE, NOT_FINITE, INVALID)) > 30
