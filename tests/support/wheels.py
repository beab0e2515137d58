"""The package as users get it."""

import shutil
import subprocess
import sys

from support.cases import ROOT

_IGNORED = shutil.ignore_patterns(".*", "build", "dist", "__pycache__", "tests", "generated")


def copy_of_source(folder):
    return shutil.copytree(ROOT, folder / "source", ignore=_IGNORED)


def wheel(source, folder):
    command = sys.executable, "-m", "build", "--no-isolation", "--outdir", folder / "dist", source
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return next((folder / "dist").glob("*.whl"))
