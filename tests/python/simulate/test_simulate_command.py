import os
import signal
import sys
import threading
from xml.etree import ElementTree

import pytest

import recbf
from recbf.model.load import parse_model
from support.cases import case
from support.marks import few_quick
from support.simulation import MODELS, cart, read_rows, saved

WALL = cart("1", psi="wall - x", top="[parameters]\nwall = 1", gains="epsilon = 0.1")
SIGNATURES = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


def test_settings_reach_the_run_and_the_csv(recbf_command, tmp_path):
    table = tmp_path / "new" / "run.csv"
    settings = ["--set", "wall=2*pi", "--set", "x = -1", "--period", "0.1", "--duration", "0.3"]
    status, output, _ = recbf_command("simulate", saved(tmp_path, WALL), *settings, "--csv", table)
    header, *rows = read_rows(table)
    assert status == 0
    assert "sampled every 0.1 s: safe" in output
    assert header == ["t", "x", "v", "u", "nominal_u", "psi_walls", "h_walls", "status"]
    assert [row[0] for row in rows] == ["0", "0.1", "0.2", "0.3"]
    assert list(map(float, rows[0])) == pytest.approx([0, -1, 0, 1, 1, 7.2831853, 7.2831853, 0])


def test_each_method_gets_a_summary_and_a_csv(recbf_command, tmp_path):
    methods = ["--method", "none", "--method", "recbf"]
    path = saved(tmp_path, WALL)
    status, output, _ = recbf_command("simulate", path, *methods, "--csv", tmp_path / "a.csv")
    assert status == 1
    assert "none, 10 s, continuous: UNSAFE" in output
    assert "recbf, 10 s, continuous: safe" in output
    assert float(read_rows(tmp_path / "a-none.csv")[-1][1]) == pytest.approx(50)
    assert float(read_rows(tmp_path / "a-recbf.csv")[-1][1]) < 1


@pytest.mark.parametrize(
    ("start", "message"),
    [("x=1.5", "the start is unsafe"), ("v=3", "the start is outside the safe set")],
)
def test_a_bad_start_is_named(recbf_command, tmp_path, start, message):
    status, output, _ = recbf_command("simulate", saved(tmp_path, WALL), "--set", start)
    assert message in output
    assert status == ("UNSAFE" in output)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "wal=1"], "did you mean `wall`"),
        (["--set", "wall"], "NAME=VALUE"),
        (["--set", "wall=1/0"], "--set wall"),
        (["--seed", "-1"], "the seed must be"),
        (["--scenario", "0"], "no scenario 0"),
        (["--scenario", "2"], "from 1 to 1"),
        (["--period", "1e-12"], "limit"),
        (["--method", "backstepping"], "virtual"),
        (["--plot", "a.jpg"], ".png"),
        (["--plot", "a.png", "--phase", "x,w"], "`w` is not a state"),
        (["--phase", "x,v"], "--plot"),
        (["--csv", "model.toml"], "also the model"),
        (["--csv", "model.toml/a.csv"], "cannot write"),
        (["--csv", "."], "folder"),
    ],
)
def test_bad_input_is_refused(recbf_command, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    path = saved(tmp_path, WALL)
    status, output, messages = recbf_command("simulate", path, *arguments)
    assert (status, output) == (2, "")
    assert message in messages
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == WALL


def test_a_model_without_a_scenario_is_told_what_to_add(recbf_command, tmp_path):
    status, _, messages = recbf_command("simulate", saved(tmp_path, cart(scenario="")))
    assert status == 2
    assert "[simulation]" in messages


def test_methods_adapt_the_order_and_the_gains():
    text = case("mixed_inputs").read_text().replace("order = 2", 'order = 3\nalpha = ["s", "2*s"]')
    h = recbf.compile_model(parse_model(text), method="breeden").eval([0.5, 1]).h
    assert h == pytest.approx([0.75 - 0.5] * 2)
    h = recbf.compile_model(case("five_methods"), method="backstepping").eval([0.5, 1]).h
    assert h == pytest.approx([0.75 - 1.25**2 / 2] * 5)
    with pytest.raises(recbf.ModelError, match="order 2, and ψ has relative degree 3"):
        recbf.compile_model(case("jerk_limited"), method="breeden")


@pytest.mark.parametrize("kind", SIGNATURES)
def test_plots_of_a_run_that_escapes(recbf_command, tmp_path, kind):
    path = tmp_path / f"plot.{kind}"
    phase = ["--phase", "Az,theta"] if kind == "png" else []
    arguments = ["--method", "hocbf", "--method", "none", "--plot", path, *phase]
    assert recbf_command("simulate", case("aircraft_pitch"), *arguments)[0] == 1
    assert path.read_bytes().startswith(SIGNATURES[kind])


def test_names_stay_text(recbf_command, tmp_path):
    name = '=A1,"$\\x{$<\r速'
    key = '"=A1,\\"$\\\\x{$<\\r速"'
    path = saved(tmp_path, WALL.replace("constraints.walls", f"constraints.{key}"))
    table, plot = tmp_path / "a.csv", tmp_path / "a.svg"
    assert recbf_command("simulate", path, "--csv", table, "--plot", plot)[0] == 0
    assert read_rows(table)[0][5:] == [f"psi_{name}", f"h_{name}", "status"]
    assert ElementTree.parse(plot).getroot().tag.endswith("svg")


def test_a_failed_plot_leaves_the_old_files(recbf_command, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("recbf.simulate.plot.write_plot", full_disk)
    path, table = saved(tmp_path, WALL), tmp_path / "a.csv"
    table.write_text("old")
    status, _, messages = recbf_command(
        "simulate", path, "--csv", table, "--plot", tmp_path / "a.png"
    )
    assert status == 2
    assert "a.png: cannot write it: No space left" in messages
    assert table.read_text() == "old"
    assert sorted(tmp_path.iterdir()) == [table, path]


def test_a_missing_matplotlib_names_the_extra(recbf_command, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, _, messages = recbf_command("simulate", saved(tmp_path, WALL), "--plot", "a.png")
    assert status == 2
    assert "pip install matplotlib" in messages


def test_ctrl_c_stops_a_billion_samples(recbf_command, tmp_path):
    path = saved(tmp_path, WALL)
    recbf_command("simulate", path)  # builds it
    interrupt = threading.Timer(1, os.kill, (os.getpid(), signal.SIGTERM))
    interrupt.start()
    status, _, _ = recbf_command("simulate", path, "--period", "1e-8", "--csv", tmp_path / "a.csv")
    interrupt.join()
    assert status == 130
    assert list(tmp_path.iterdir()) == [path]


def shows_a_failure(path):
    return "Here to show a failure" in path.read_text(encoding="utf-8")


EXAMPLES = sorted(path for path in MODELS.iterdir() if path.suffix in (".toml", ".py"))


@pytest.mark.parametrize("path", few_quick(EXAMPLES, 6), ids=lambda path: path.stem)
def test_each_example_is_safe_when_sampled_or_fails_as_it_says(path):
    model = recbf.load_model(path)
    assert model.description
    numbers = range(1, len(model.scenarios) + 1)
    if shows_a_failure(path):
        runs = (recbf.simulate_model(model, scenario=number) for number in numbers)
        assert any(run.infeasible_steps for run in runs) or not recbf.check_model(model).passes()
        return
    assert numbers
    period = None if any(scenario.period for scenario in model.scenarios) else 0.01
    for number in numbers:
        assert not recbf.simulate_model(model, scenario=number, method="none").safe
        for precision in ("double", "single"):
            run = recbf.simulate_model(model, scenario=number, period=period, precision=precision)
            assert run.safe, run.summary()
            assert run.least_psi.min() >= 0
            assert not run.infeasible_steps
