"""generate, diff, explain and init, as a user calls them."""

import os
import shutil
import subprocess
import sys

import pytest

import recbf
from support.cases import case
from support.reading import wall


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "wall.toml"
    path.write_text(wall())
    return path


def test_generate_checks_and_lists_its_files(model, tmp_path, recbf_command):
    status, output, messages = recbf_command("generate", model, "-o", tmp_path / "c")
    names = ["wall.h", "wall.c", "wall_filter.h", "wall_filter.c", "recbf.h", "recbf.c"]
    assert (status, output.split()) == (0, [str(tmp_path / "c" / name) for name in names])
    assert "proved" in messages
    assert recbf_command("generate", model, "--list", "--no-runtime")[1].split() == names[:4]


def test_refuted_model_needs_no_check(model, tmp_path, recbf_command):
    arguments = "generate", model, case("aircraft_tight"), "-o", tmp_path / "c"
    status, _, messages = recbf_command(*arguments)
    assert (status, (tmp_path / "c").exists()) == (1, False)
    assert "refuted" in messages
    status, _, messages = recbf_command(*arguments, "--no-check")
    assert status == 0
    assert "not checked" in messages


def test_unknown_fails_only_when_strict(model, tmp_path, recbf_command):
    model.write_text(wall("1 - abs(x)"))
    assert recbf_command("generate", model, "-o", tmp_path / "c", "--strict")[0] == 1
    status, _, messages = recbf_command("generate", model, "-o", tmp_path / "c", "--no-check")
    assert status == 0
    assert "h is not C¹" in messages


def test_python_call_warns_of_what_it_could_not_prove(model, tmp_path):
    model.write_text(wall(rate="u + 1/x"))
    with pytest.warns(UserWarning, match="wall: unknown"):
        recbf.generate(model, tmp_path / "c")


def test_diff_reports_changed_missing_and_stale_files(model, tmp_path, recbf_command):
    folder = tmp_path / "c"
    recbf.generate([model, case("cruise")], folder, check=False)
    (folder / "main.c").write_text("int main(void) { return 0; }")
    assert recbf_command("diff", model, case("cruise"), "-o", folder) == (0, "", "")

    model.write_text(wall("2 - x"))
    (folder / "wall.h").unlink()
    status, output, _ = recbf_command("diff", model, "-o", folder)
    assert status == 1
    assert "- *     psi = 1 - x\n+ *     psi = 2 - x\n" in output
    assert f"missing: {folder / 'wall.h'}" in output
    assert f"stale: {folder / 'cruise.c'}" in output
    assert "main.c" not in output
    assert not (folder / "wall.h").exists()


def test_bytes_do_not_depend_on_the_surroundings(tmp_path):
    names = "quadrotor", "forest", "arm7", "five_methods"
    outputs = []
    for seed, locale, order in (1, "C", names), (2, "C.UTF-8", names[::-1]):
        folder = tmp_path / f"place {seed}"
        folder.mkdir()
        models = [shutil.copy(case(name), folder) for name in order]
        environment = {"PYTHONHASHSEED": str(seed), "LC_ALL": locale, "PYTHONUTF8": "0"}
        command = [sys.executable, "-m", "recbf", "generate", *models, "-o", "c", "--no-check"]
        subprocess.run([*command, "--batch"], cwd=folder, env=os.environ | environment, check=True)
        outputs.append({path.name: path.read_bytes() for path in (folder / "c").iterdir()})
    assert outputs[0] == outputs[1]


def test_explain(recbf_command):
    status, output, _ = recbf_command("explain", case("double_integrator"))
    assert status == 0
    for line in "g[v, u] = 1", "lf2_psi = -2*v^2", "lg_lf_psi[u] = -2*x", "psi_1 = lf_psi + psi":
        assert f"  {line}\n" in output
    latex = recbf_command("explain", case("double_integrator"), "--latex")[1]
    assert r"L_g L_f \psi[u] &= - 2 x" in latex


@pytest.mark.parametrize("name", ["my cart.toml", "cart.py"])
def test_starter_model_works_as_it_stands(name, tmp_path, recbf_command):
    path = tmp_path / name
    assert recbf_command("init", path)[0] == 0
    assert recbf_command("generate", path, "-o", tmp_path / "c", "--strict")[0] == 0
    assert recbf_command("simulate", path)[0] == 0
    path.write_text("mine")
    assert recbf_command("init", path)[0] == 2
    assert path.read_text() == "mine"


def test_help_imports_nothing_heavy():
    script = "import sys, recbf.cli; recbf.cli._parser(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"sympy", "numpy", "jinja2", "flint", "z3"}.isdisjoint(modules)


def test_no_estimates_are_made_after_the_time_limit(recbf_command):
    status, output, messages = recbf_command("check", case("jerk_limited"), "--timeout", 1e-3)
    assert (status, messages) == (0, "")
    assert "walls: unknown" in output
