"""An installed recbf carries its templates and runtime, and works away from the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from support.cases import ROOT
from support.wheels import copy_of_source, wheel


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def git_address(source, _folder):
    identity = "-c", "user.name=test", "-c", "user.email=test@localhost"
    for command in ("init", "-q"), ("add", "."), (*identity, "commit", "-qm", "Test"):
        run("git", *command, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_address])
def test_installed_package_generates_c_that_flies(package, tmp_path):
    source = copy_of_source(tmp_path)
    target = tmp_path / "site"
    options = "--no-deps", "--no-build-isolation", "--target", target
    run(sys.executable, "-m", "pip", "install", "-q", *options, package(source, tmp_path))
    shutil.rmtree(source)

    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}}
    recbf = sys.executable, "-m", "recbf"
    assert run(*recbf, "cmake-dir", **outside).startswith(str(target))
    run(*recbf, "init", "cart.toml", **outside)
    run(*recbf, "simulate", "cart.toml", **outside)
    run(*recbf, "generate", ROOT / "models" / "aircraft_pitch.toml", "-o", "c", **outside)
    sources = ROOT / "docs" / "examples" / "aircraft_loop.c", *(tmp_path / "c").glob("*.c")
    run("cc", *sources, "-Ic", "-lm", "-o", "fly", **outside)
    assert "0.475" in run(tmp_path / "fly")
