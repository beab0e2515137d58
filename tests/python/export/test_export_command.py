"""What both exports share: the check, the same bytes, and a file that is whole or absent."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

import recbf
from recbf.model.load import parse_model
from support.cases import ROOT
from support.exports import HOSTILE, export

WALL = ROOT / "tests/data/walls/wall.toml"
REFUTED = ROOT / "tests/data/faults/abs_squared.toml"
KINDS = [(("--no-binary", "--fmu"), "out.fmu"), (("--arduino",), "out.zip")]


@pytest.mark.parametrize(("flags", "name"), KINDS, ids=["fmu", "arduino"])
def test_a_refuted_model_leaves_the_old_file(flags, name, tmp_path, recbf_command):
    path = tmp_path / name
    path.write_text("old")
    status, _, messages = recbf_command("export", REFUTED, *flags, path)
    assert (status, path.read_text()) == (1, "old")
    assert "nothing was written" in messages
    status, output, messages = recbf_command("export", REFUTED, *flags, path, "--no-check")
    assert (status, output) == (0, f"{path}\n")
    assert "not checked" in messages
    assert zipfile.is_zipfile(path)
    assert list(tmp_path.iterdir()) == [path]


def test_the_same_bytes_from_another_process(tmp_path, recbf_command):
    script = """import recbf, sys
for kind, path in zip(["fmu", "arduino"], sys.argv[1:]):
    recbf.export_model("wall.toml", **{kind: path}, binary=False, check=False)"""
    others = [tmp_path / "new" / name for name in ("a.fmu", "a.zip")]
    environment = os.environ | {"PYTHONHASHSEED": "7", "TZ": "Asia/Tokyo"}
    command = [sys.executable, "-c", script, *others]
    subprocess.run(command, cwd=WALL.parent, env=environment, check=True)
    for (flags, name), other in zip(KINDS, others, strict=True):
        assert recbf_command("export", WALL, *flags, tmp_path / name)[0] == 0
        assert (tmp_path / name).read_bytes() == other.read_bytes()
        with zipfile.ZipFile(other) as archive:
            assert {entry.date_time[0] for entry in archive.infolist()} == {1980}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--fmu", "."], "this is a folder"),
        (["--fmu", "wall.toml"], "not overwritten"),
        (["--fmu", "wall.toml/a.fmu"], "cannot write"),
        (["--arduino", "a.zip", "--fmi", "2"], "go with --fmu"),
        (["--fmu", "a.fmu", "--strict"], "cannot go with --no-check"),
        (["--fmu", "a.fmu"], "--no-binary writes the FMU"),
    ],
)
def test_refusals_write_nothing(arguments, cause, tmp_path, monkeypatch, recbf_command):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CC", "no-such-compiler")
    (model := tmp_path / "wall.toml").write_text(WALL.read_text())
    status, _, messages = recbf_command("export", model, "--no-check", *arguments)
    assert (status, cause in messages) == (2, True), messages
    assert (list(tmp_path.iterdir()), model.read_text()) == ([model], WALL.read_text())


@pytest.mark.parametrize("files", [{}, {"fmu": "a", "arduino": "b"}, {"fmu": "a", "fmi": 1}])
def test_python_refuses_an_unclear_request(files):
    with pytest.raises(recbf.RecbfError):
        recbf.export_model(WALL, **files)


def test_a_name_that_would_hide_a_header(tmp_path):
    model = parse_model(HOSTILE.replace("9 lives/../x", "fmi2Functions"))
    with pytest.raises(recbf.ModelError, match="hide a header"):
        export(model, tmp_path / "a.fmu")


def test_text_adds_no_key_or_folder_to_the_library(tmp_path):
    (library,) = export(parse_model(HOSTILE), tmp_path / "a.zip").iterdir()
    assert library.name == "model_9_lives_x"
    lines = (library / "library.properties").read_text(encoding="utf-8").splitlines()
    pairs = [line.split("=", 1) for line in lines]
    assert [value for key, value in pairs if key == "name"] == [library.name]
    assert "name=other" in dict(pairs)["paragraph"]
    assert "<" not in dict(pairs)["paragraph"]
    assert json.loads((library / "library.json").read_text())["name"] == library.name
    assert "typedef float" in (library / f"src/{library.name}.h").read_text(encoding="utf-8")
