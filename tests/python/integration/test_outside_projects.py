"""Small projects outside the checkout that take recbf in each documented way."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import recbf
from support.cases import ROOT
from support.release import version

HERE = Path(__file__).resolve().parent
WALL = (ROOT / "tests/data/walls/wall.toml").read_text()
BRAKES = "ok -2.25 in 8 bytes\n"
FIND = "find_package(recbf 0.1 REQUIRED)"
FETCH = f"""include(FetchContent)
FetchContent_Declare(recbf SOURCE_DIR "{ROOT}")
FetchContent_MakeAvailable(recbf)"""
FROM_CHECKOUT = f"-Drecbf_DIR={ROOT / 'runtime'}"
PROGRAM = "add_executable(brake brake.c)\ntarget_link_libraries(brake PRIVATE wall)"
ADD_MODEL = "recbf_add_model(wall MODEL model.toml OPTIONS --no-check)"


class Project:
    """A folder, with a space in its name, that holds the wall model and a program using it."""

    def __init__(self, folder):
        self.folder = folder
        self.path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        folder.mkdir()
        shutil.copy(HERE / "brake.c", folder)
        self.write_model(WALL)

    def write_model(self, text, name="wall"):
        (self.folder / "model.toml").write_text(f'name = "{name}"\n{text}')

    def run(self, *command, fails=False, **variables):
        result = subprocess.run(
            command,
            cwd=self.folder,
            env={**os.environ, "PATH": self.path, **variables},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert (result.returncode != 0) == fails, result.stdout
        return result.stdout

    def configure(self, *lines, options=(), language="C", generator="Ninja", fails=False):
        head = ["cmake_minimum_required(VERSION 3.21)", f"project(user {language})"]
        (self.folder / "CMakeLists.txt").write_text("\n".join([*head, *lines, ""]))
        return self.run("cmake", "-B", "build", "-G", generator, *options, fails=fails)

    def build(self, fails=False):
        return self.run("cmake", "--build", "build", fails=fails)

    def output(self):
        self.build()
        return self.run("build/brake")

    def generate(self, **options):
        paths = recbf.generate(
            self.folder / "model.toml", self.folder / "safety", check=False, **options
        )
        return [path for path in paths if path.suffix == ".c"]


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "my project")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A prefix filled by cmake --install and then moved, as a packager would."""
    packager = Project(tmp_path_factory.mktemp("install") / "packager")
    options = ["-DRECBF_BUILD_TESTS=OFF", "-DCMAKE_INSTALL_LIBDIR=lib"]
    packager.run("cmake", "-S", ROOT, "-B", "build", "-G", "Ninja", *options)
    packager.build()
    packager.run("cmake", "--install", "build", "--prefix", "staging")
    return (packager.folder / "staging").rename(packager.folder / "prefix")


def test_copied_sources(project):
    project.run("cc", "brake.c", *project.generate(), "-Isafety", "-lm", "-o", "brake")
    assert project.run("./brake") == BRAKES


def test_cpp_program_links_to_sources_compiled_as_c(project):
    project.run("cc", "-c", *project.generate())
    objects = project.folder.glob("*.o")
    project.run("c++", "-std=c++17", "-Isafety", *objects, "-x", "c++", "brake.c", "-o", "brake")
    assert project.run("./brake") == BRAKES


def test_another_interface_version_is_refused(project):
    project.generate()
    header = project.folder / "safety/recbf.h"
    header.write_text(
        re.sub(r"(define RECBF_INTERFACE_VERSION) \d+", r"\1 999", header.read_text())
    )
    assert "interface" in project.run("cc", "-c", "safety/wall_filter.c", fails=True)


def test_pkg_config(project, installed):
    search = str(installed / "lib/pkgconfig")
    flags = project.run("pkg-config", "--cflags", "--libs", "recbf", PKG_CONFIG_PATH=search).split()
    project.run(
        "cc", "brake.c", *project.generate(runtime=False), "-Isafety", *flags, "-o", "brake"
    )
    assert project.run("./brake") == BRAKES


def test_find_package_after_install(project, installed):
    project.configure(FIND, FIND, ADD_MODEL, PROGRAM, options=[f"-DCMAKE_PREFIX_PATH={installed}"])
    assert project.output() == BRAKES


def install_as_pip_does(project):
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    prefix = project.folder / "environment"
    for source, target in settings["tool"]["hatch"]["build"]["targets"]["wheel"][
        "shared-data"
    ].items():
        (prefix / target).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / source, prefix / target)
    project.path = f"{prefix / 'bin'}{os.pathsep}{project.path}"


def test_find_package_through_the_files_that_pip_installs(project):
    install_as_pip_does(project)
    project.configure(f"find_package(recbf {version()} EXACT REQUIRED)", ADD_MODEL, PROGRAM)
    assert project.output() == BRAKES


def test_versions_and_ranges(project):
    now = version()
    met = ["0.1", f"0.1...{now}", "0.1...<99", f"{now}...{now}", f"{now} EXACT"]
    unmet = ["99", "0.1...0.2", f"0.1...<{now}", "98...99", "0.1 EXACT"]
    where = f'QUIET NO_DEFAULT_PATH PATHS "{ROOT / "runtime"}"'
    lines = (
        f'find_package(recbf {one} {where})\nmessage("<{one}> ${{recbf_FOUND}}")'
        for one in met + unmet
    )
    found = re.findall(r"^<(.*)> (\d)$", project.configure(*lines), re.M)
    assert found == [(one, str(int(one in met))) for one in met + unmet]


@pytest.mark.parametrize("command", ["/no/such/program", "/bin/false", "/bin/true", None])
def test_a_broken_installation_is_fatal_only_if_required(project, command):
    install_as_pip_does(project)
    hide = (
        "set(CMAKE_FIND_USE_SYSTEM_ENVIRONMENT_PATH OFF)\nset(CMAKE_FIND_USE_CMAKE_SYSTEM_PATH OFF)"
    )
    setting = f"set(RECBF_EXECUTABLE {command})" if command else hide
    options = [f"-Drecbf_DIR={project.folder}/environment/share/cmake/recbf"]
    quiet = "find_package(recbf QUIET)", 'message("found: ${recbf_FOUND}")'
    output = project.configure(setting, *quiet, options=options)
    assert ("found: 0" in output, "Warning" in output) == (True, False)
    assert (command or "RECBF_EXECUTABLE") in project.configure(setting, FIND, fails=True)


def test_a_project_with_no_language(project):
    lines = "find_package(recbf QUIET)", ADD_MODEL, PROGRAM
    project.configure(*lines, language="NONE", options=[FROM_CHECKOUT])
    assert project.output() == BRAKES


@pytest.mark.parametrize("own", ["add_executable(m m.c)", "add_library(m m.c)"])
def test_a_target_named_m(project, own):
    (project.folder / "m.c").write_text("int main(void) { return 0; }")
    # Only the real libm has the exponential.
    project.write_model(WALL + '[constraints.far]\npsi = "1000 - exp(x)"\n')
    project.configure(own, FIND, ADD_MODEL, PROGRAM, options=[FROM_CHECKOUT])
    assert project.output() == BRAKES


def test_add_subdirectory_builds_checked_in_sources_without_the_generator(project):
    project.generate(runtime=False)
    project.configure(
        f'add_subdirectory("{ROOT}" recbf)',
        "add_library(wall safety/wall.c safety/wall_filter.c)",
        "target_include_directories(wall PUBLIC safety)",
        "target_link_libraries(wall PUBLIC recbf::runtime)",
        PROGRAM,
        options=["-DRECBF_EXECUTABLE=/no/such/program"],
    )
    assert project.output() == BRAKES
    assert not (project.folder / "build/recbf/tests").exists()


@pytest.mark.parametrize("take", ["find_package", "FetchContent"])
def test_project_with_only_cpp_in_single_precision(project, take):
    (project.folder / "brake.c").rename(project.folder / "brake.cpp")
    project.configure(
        FIND if take == "find_package" else FETCH,
        "recbf_add_model(wall MODEL model.toml PRECISION single)",
        PROGRAM.replace(".c", ".cpp"),
        language="CXX",
        options=[FROM_CHECKOUT],
    )
    assert project.output() == "ok -2.25 in 4 bytes\n"


@pytest.mark.parametrize("generator", ["Ninja", "Unix Makefiles"])
def test_generates_again_only_after_a_change(project, generator):
    project.configure(FIND, ADD_MODEL, PROGRAM, options=[FROM_CHECKOUT], generator=generator)
    project.build()
    project.write_model(WALL + "# The same C.\n")
    assert "Generating the C" in project.build()
    assert "Generating the C" not in project.build()
    project.write_model(WALL + "[input_bounds]\nu = [-1, 1]\n")
    assert project.output() == "infeasible -1 in 8 bytes\n"
    project.write_model(WALL, name="fence")
    project.run("cmake", "--build", "build", "--target", "wall")
    generated = project.folder.glob("build/recbf_generated/wall/*.c")
    assert sorted(path.name for path in generated) == ["fence.c", "fence_filter.c"]


@pytest.mark.parametrize("generator", ["Ninja", "Unix Makefiles"])
def test_generates_again_as_a_python_models_imports_come_and_go(project, generator):
    for name in "stale_import.py", "stale_import_limits.py":
        shutil.copy(ROOT / "tests/data/faults" / name, project.folder)
    limits, deeper = project.folder / "stale_import_limits.py", project.folder / "deeper.py"
    (project.folder / "brake.c").write_text(
        """#include "tank_filter.h"
        #include <stdio.h>
        int main(void) {
            double z = 0, u = 9;
            tank_filter(&tank_defaults, 0, &z, &u, &u, NULL);
            printf("%g", u);
        }"""
    )
    add_model = ADD_MODEL.replace("model.toml", "stale_import.py")
    project.configure(FIND, add_model, PROGRAM, options=[FROM_CHECKOUT], generator=generator)
    assert project.output() == "1"
    limits.write_text("try:\n    from deeper import TOP\nexcept ImportError:\n    TOP = 2")
    assert project.output() == "2"
    deeper.write_text("TOP = 0.25")
    os.utime(deeper, (1, 1))
    assert project.output() == "0.25"
    deeper.write_text("TOP = 0.75")
    assert project.output() == "0.75"
    deeper.unlink()
    assert project.output() == "2"


def test_generates_again_after_the_generator_changes(project, monkeypatch):
    copy = project.folder / "checkout"
    for part in ("generator", "templates", "runtime"):
        shutil.copytree(ROOT / part, copy / part)
    monkeypatch.setenv("PYTHONPATH", str(copy / "generator"))
    project.configure(FIND, ADD_MODEL, options=[FROM_CHECKOUT])
    project.build()
    for changed in (copy / "generator/recbf/api.py", next(copy.glob("templates/*.j*"))):
        changed.touch()
        assert "Generating the C" in project.build()


def test_a_refuted_model_stops_the_build(project):
    project.write_model((ROOT / "tests/data/walls/hasty_wall.toml").read_text())
    project.configure(FIND, "recbf_add_model(wall MODEL model.toml)", options=[FROM_CHECKOUT])
    assert "refuted" in project.build(fails=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("wall MODEL model.toml PRECISION half", "usage: recbf_add_model"),
        ("wall model.toml", "usage: recbf_add_model"),
        ("wall MODEL absent.toml", "absent.toml"),
    ],
)
def test_a_bad_call_stops_the_configuration(project, call, message):
    assert message in project.configure(
        FIND, f"recbf_add_model({call})", options=[FROM_CHECKOUT], fails=True
    )


def test_the_documented_golden_check(project):
    blocks = re.findall(
        r"```cmake\n(.*?)```", (ROOT / "docs/reference/c.md").read_text(), re.DOTALL
    )
    (snippet,) = [block for block in blocks if "add_test" in block]
    project.generate(runtime=False)
    project.configure(FIND, snippet.replace("wall.toml", "model.toml"), options=[FROM_CHECKOUT])
    project.run("ctest", "--test-dir", "build", "--no-tests=error")
    project.write_model(WALL + "epsilon = 0.1\n")
    assert "@@" in project.run("ctest", "--test-dir", "build", "--output-on-failure", fails=True)
