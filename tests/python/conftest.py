import os
from itertools import count

import pytest

from recbf.cli import main
from recbf.model.load import parse_model
from support.cases import ROOT
from support.compiled import Compiled

# All tests and processes share their builds, and keep them out of the user's own cache.
os.environ.setdefault("RECBF_CACHE_DIR", str(ROOT / "build/cache"))


@pytest.fixture
def compile_text(tmp_path):
    """Compiles a model's text; each call has a folder of its own, as libraries stay loaded."""
    folders = (tmp_path / f"build{index}" for index in count())
    return lambda text, **options: Compiled(parse_model(text), next(folders), **options)


@pytest.fixture
def recbf_command(capsys):
    """Runs the command in this process, and gives its status, output and messages."""

    def run(*arguments):
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return run
