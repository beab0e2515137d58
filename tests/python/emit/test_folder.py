"""Files are written all or none, and never over someone else's."""

import errno
import os
from pathlib import Path

import pytest

import recbf
from recbf.model.load import parse_model
from support.reading import wall


def generate(folder, psi="1 - x", name="wall", **options):
    return recbf.generate(parse_model(wall(psi), name=name), folder, check=False, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_unchanged_files_keep_their_time(tmp_path):
    for path in generate(tmp_path):
        os.utime(path, (1, 1))
    paths = generate(tmp_path, "2 - x")
    assert [path.name for path in paths if path.stat().st_mtime != 1] == ["wall.c", "wall_filter.c"]


@pytest.mark.parametrize("method", ["write_text", "replace"])
@pytest.mark.parametrize("failing_call", range(4))
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_fault_leaves_the_earlier_output_whole(
    method, failing_call, fault, tmp_path, monkeypatch
):
    generate(tmp_path, runtime=False)
    before, original, calls = contents(tmp_path), getattr(Path, method), []

    def faulty(*arguments, **options):
        calls.append(arguments)
        if len(calls) == failing_call + 1:
            raise fault
        return original(*arguments, **options)

    monkeypatch.setattr(Path, method, faulty)
    for folder in tmp_path, tmp_path / "new" / "deeper":
        calls.clear()
        with pytest.raises(recbf.RecbfError if isinstance(fault, OSError) else KeyboardInterrupt):
            generate(folder, precision="single")
        assert contents(tmp_path) == before


def test_read_only_folder_is_a_plain_error(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "mkdir", refuse)  # permission bits do not bind root
    with pytest.raises(recbf.RecbfError, match="nothing was written: Permission denied"):
        generate(tmp_path)


@pytest.mark.parametrize("name", ["wall.c", "recbf.h"])
def test_foreign_file_is_not_overwritten(name, tmp_path):
    (tmp_path / name).write_text("int mine;")
    with pytest.raises(recbf.RecbfError, match=f"{name}: not overwritten"):
        generate(tmp_path)
    assert contents(tmp_path) == {name: b"int mine;"}


def test_another_models_file_is_not_overwritten(tmp_path):
    generate(tmp_path)
    with pytest.raises(recbf.RecbfError, match="belongs to the model wall"):
        generate(tmp_path, name="wall_filter")


@pytest.mark.parametrize("other", ["wall", "Wall", "wall_filter", "wall_batch"])
def test_models_with_colliding_names_are_refused(other, tmp_path):
    models = [parse_model(wall(), name=name) for name in ("wall", other)]
    with pytest.raises(recbf.ModelError, match="would also come from"):
        recbf.generate(models, tmp_path / "out", check=False)
    assert not (tmp_path / "out").exists()
