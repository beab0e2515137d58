"""The branches for other systems, as far as this one can try them."""

import os
import re
import shutil
import subprocess
import sys

import pytest

import recbf
from recbf import platforms
from recbf.derive.derivation import derive
from recbf.emit.precision import Precision
from recbf.native.compiler import Unit, library_file
from recbf.simulate import library
from support.cases import ROOT

MINGW = "x86_64-w64-mingw32"
DELAYED = ROOT / "tests/data/loops" / "cart_delay.toml"
UNIT = Unit("a.c", {"a.c": "int a(void) { return A; }"}, ("-std=c99", "-O2", "-DA=1"))


@pytest.mark.skipif(not shutil.which(f"{MINGW}-gcc"), reason="needs MinGW-w64")
def test_mingw_builds_libraries_that_stand_alone(monkeypatch):
    monkeypatch.setenv("CC", f"{MINGW}-gcc")
    derivation = derive(recbf.load_model(DELAYED))
    for sources in (
        library.loop_sources(derivation, Precision.DOUBLE, pushes=True),
        library.function_sources(derivation, Precision.DOUBLE),
    ):
        path = library_file(sources.units, sources.exports)
        headers = subprocess.check_output([f"{MINGW}-objdump", "-p", path], text=True)
        exported = re.findall(r"\w+$", headers.split("[Ordinal/Name Pointer] Table")[1], re.M)
        assert path.suffix == ".dll"
        assert set(sources.exports) <= set(exported)
        for needed in re.findall(r"DLL Name: (\S+)", headers):
            assert re.match(r"kernel32|msvcrt|api-ms-win-", needed.lower())


def test_msvc_gets_its_own_flags_and_a_list_of_exports(tmp_path, monkeypatch):
    """A script stands in for cl: its product is the arguments that led to it."""
    program = tmp_path / "Program Files" / "cl.exe"
    program.parent.mkdir()
    program.write_text(
        "#!/bin/sh\n"
        'for a; do case "$a" in /F[oe]*) out="${a#/F?}";; *.obj) inner=$(cat "$a");; esac; done\n'
        'echo "$inner $*" > "$out"\n'
    )
    program.chmod(0o755)
    monkeypatch.setenv("CC", str(program))
    path = library_file([UNIT], ["a"])
    commands = path.read_text()
    assert path.suffix == ".dll"
    assert "/std:c11 /O2 /DA=1 /c a.c /Foproduct.obj" in commands
    assert re.search(r"/LD \S+\.obj /Feproduct.dll /link /EXPORT:a$", commands)
    with pytest.raises(recbf.RecbfError, match="MSVC has nothing like -pthread"):
        library_file([Unit(UNIT.file, UNIT.files, ("-pthread",))])


def test_the_target_decides_the_name_of_a_library(monkeypatch):
    monkeypatch.setenv("CC", "cc -D__APPLE__")
    assert library_file([UNIT]).suffix == ".dylib"


def test_windows_has_its_own_folders_paths_and_processes(tmp_path, monkeypatch):
    monkeypatch.setattr(platforms, "_ON_WINDOWS", True)
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path))
    monkeypatch.setenv("CC", r'cc -IC:\sdk "-IC:\my sdk"')
    assert platforms.user_cache_folder() == tmp_path
    assert platforms.find_compiler().command[1:] == (r"-IC:\sdk", r"-IC:\my sdk")
    assert list(platforms.own_process_group()) == ["creationflags"]


def test_cmake_dir_prints_utf8_in_any_locale():
    code = (
        "import pathlib, recbf.cli, recbf.resources as r;"
        "r.runtime_dir = lambda: pathlib.Path('/Jos\\u00e9/\\u901f');"
        "recbf.cli.main(['cmake-dir'])"
    )
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment)
    assert output == "/José/速\n".encode()
