"""C that the released generator wrote builds against the present runtime, with the same answers."""

import shutil
import subprocess

import numpy as np

from support.cases import ROOT
from support.compiled import WARNINGS
from support.solver import RUNTIME

RELEASED = ROOT / "tests/data/released"


def test_released_filters_and_callers_give_the_released_answers(tmp_path):
    for file in (*RELEASED.glob("*.[ch]"), RUNTIME / "recbf.h", RUNTIME / "recbf.c"):
        shutil.copy(file, tmp_path)
    # Whole-program optimisation lets the compiler exploit any breach of the aliasing rule.
    flags = ["-std=c99", "-O2", "-flto", "-Wstrict-aliasing=2", *WARNINGS]
    subprocess.run(["cc", *flags, *tmp_path.glob("*.c"), "-lm", "-o", tmp_path / "run"], check=True)
    answers = np.loadtxt(subprocess.check_output([tmp_path / "run"], text=True).splitlines())
    expected = np.loadtxt(RELEASED / "answers.txt")
    assert set(expected[:, 0]) == {0, 1, 2}
    is_single = np.arange(len(expected)) % 3 == 0
    np.testing.assert_allclose(answers[is_single], expected[is_single], rtol=0, atol=1e-5)
    np.testing.assert_allclose(answers[~is_single], expected[~is_single], rtol=0, atol=1e-12)
