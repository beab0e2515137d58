"""Fast math in CC reaches neither the prover nor the process that loads it."""

import os
import platform
import subprocess
import sys

import pytest

from recbf.platforms import find_compiler

PROOF = """
import sys
from recbf.certify.engine.library import Task
from recbf.certify.engine.tape import Tape
from recbf.errors import RecbfError
{before}
try:
    Task([], [[Tape().one]])
    print("built")
except RecbfError as error:
    print(error)
print("subnormals kept:", sys.float_info.min / 2 > 0)
"""


def outcome(compiler, before=""):
    command = [sys.executable, "-c", PROOF.format(before=before)]
    return subprocess.check_output(command, env=os.environ | {"CC": compiler}, text=True)


def wrapper(folder, line):
    script = folder / "compiler"
    script.write_text(f"#!/bin/sh\n{line}\n")
    script.chmod(0o755)
    return str(script)


@pytest.mark.parametrize("flag", ["-Ofast", "-funsafe-math-optimizations", "-ffast-math"])
def test_unsafe_flags_are_left_out(flag, monkeypatch):
    monkeypatch.setenv("CC", f"cc -g {flag}")
    assert find_compiler().command[1:] == ("-g",)
    assert outcome(f"cc {flag}") == "built\nsubnormals kept: True\n"


def test_fast_math_that_no_macro_tells_of_fails_the_self_test(tmp_path):
    hidden = wrapper(tmp_path, 'exec clang "$@" -funsafe-math-optimizations')
    printed = outcome(hidden)
    assert "fails its test" in printed
    assert printed.endswith("subnormals kept: True\n")


@pytest.mark.skipif(platform.machine() != "x86_64", reason="sets a register of that processor")
def test_another_library_that_flushes_subnormals_stops_the_proof(tmp_path):
    source, library = tmp_path / "flush.c", tmp_path / "flush.so"
    source.write_text("#include <xmmintrin.h>\nvoid flush(void) { _mm_setcsr(0x9fc0); }\n")
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", library], check=True)
    assert "fails its test" in outcome("cc", f"import ctypes; ctypes.CDLL('{library}').flush()")
