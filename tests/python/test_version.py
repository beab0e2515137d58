"""One version number stands for one set of goldens and one runtime."""

import shutil

import pytest

from support import release
from support.cases import ROOT


def test_the_c_is_that_of_its_version():
    assert release.recorded()[-1] == (release.version(), release.digest()), (
        "the goldens or the runtime have changed, so run `./run release` with a higher number"
    )


def test_cmake_has_the_same_number():
    text = (ROOT / "runtime/recbfConfigVersion.cmake").read_text()
    assert text.startswith(f"set(PACKAGE_VERSION {release.version()})\n")


def test_the_numbers_rise():
    numbers = [release.as_numbers(number) for number, _ in release.recorded()]
    assert numbers == sorted(set(numbers))


@pytest.mark.parametrize("changed", ["generated/cruise/cruise_filter.c", "runtime/recbf.h"])
def test_changed_c_needs_a_new_number(changed, tmp_path):
    for folder in "generated/cruise", "runtime":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / "tests/data").mkdir(parents=True)
    (tmp_path / release.RECORD).touch()
    release.record("7.9.0", root=tmp_path)
    (first,) = release.recorded(tmp_path)

    (tmp_path / changed).write_text((tmp_path / changed).read_text() + "\n")
    assert release.digest(tmp_path) != first[1]
    for number, amend in ("7.9.0", False), ("7.8.0", True), ("8", False):
        with pytest.raises(SystemExit):
            release.record(number, amend, tmp_path)
    assert (release.version(tmp_path), release.recorded(tmp_path)) == ("7.9.0", [first])

    for amend in False, True:
        release.record("7.10.0", amend, tmp_path)
        assert release.recorded(tmp_path) == [first, ("7.10.0", release.digest(tmp_path))]
    assert release.version(tmp_path) == "7.10.0"
    assert "VERSION 7.10.0)" in (tmp_path / "runtime/recbfConfigVersion.cmake").read_text()
