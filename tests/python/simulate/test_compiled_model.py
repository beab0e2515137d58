import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import recbf
from recbf.model.load import parse_model
from recbf.native.binding import Library, Sources
from recbf.native.compiler import Unit
from recbf.simulate.compiled import Status
from support.cases import case, expected
from support.simulation import cart

WALL = parse_model(cart(psi="wall - x", top="[parameters]\nwall = 1"))
ANSWER = Unit("answer.c", {"answer.c": "int answer(void) { return VALUE; }"}, ("-DVALUE=42",))


def answer_of(unit):
    return Library(Sources([unit], ["answer"])).call("answer", returns=np.intc)


@pytest.mark.parametrize("name", ["moving_disc", "mixed_inputs"])
def test_eval_matches_the_reference_points(name):
    compiled, points = recbf.compile_model(case(name)), expected(case(name))["points"]
    batch = compiled.eval([p["x"] for p in points], [p.get("t", 0) for p in points])
    for field, values in batch._asdict().items():
        wanted = np.reshape([point[field] for point in points], values.shape)
        assert values == pytest.approx(wanted, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize(("precision", "dtype"), [("double", np.float64), ("single", np.float32)])
def test_one_state_and_batches_of_any_shape(precision, dtype):
    wall = recbf.compile_model(WALL, precision)
    u, status = wall.filter([0, 1.5], 0)
    assert (list(u), status, u.dtype) == ([-2.25], Status.OK, dtype)
    assert wall.eval((0, 1.5)).h.tolist() == [0.75]
    assert wall.eval([0, 0], parameters={"wall": 3}).h.tolist() == [3]
    assert wall.filter([0, np.nan], 0).status is Status.NOT_FINITE
    strided = np.tile([[0], [1.5]], (4, 1, 3)).transpose(0, 2, 1)
    assert wall.eval(strided).lgh.tolist() == [[[[-1]]] * 3] * 4
    assert wall.filter([0, 1.5], [[-5], [0]]).u.tolist() == [[-5], [-2.25]]
    assert wall.eval(np.empty((0, 2))).lgh.shape == (0, 1, 1)
    assert pickle.loads(pickle.dumps(wall)).filter([0, 1.5], 0).u == u


def test_wrong_arguments_are_named():
    wall = recbf.compile_model(WALL)
    with pytest.raises(ValueError, match="last axis must hold x, v"):
        wall.eval(np.zeros((2, 5)))
    with pytest.raises(recbf.RecbfError, match="did you mean `wall`"):
        wall.eval([0, 0], parameters={"wal": 1})


def test_it_drops_into_solve_ivp():
    model = parse_model(cart("sin(t)", gains="epsilon = 0.2"))
    compiled = recbf.compile_model(model)

    def closed_loop(t, x):
        return compiled.rates(x, compiled.filter(x, np.sin(t), t).u, t)

    solution = solve_ivp(closed_loop, (0, 10), [0, 0], "LSODA", rtol=1e-9, atol=1e-11)
    assert recbf.simulate_model(model).x[-1] == pytest.approx(solution.y[:, -1], abs=1e-6)


def test_builds_are_cached_by_content_and_flags(tmp_path, monkeypatch):
    monkeypatch.setenv("RECBF_CACHE_DIR", str(tmp_path))
    assert answer_of(ANSWER) == 42
    inodes = {path: path.stat().st_ino for path in tmp_path.iterdir()}
    assert answer_of(ANSWER) == 42
    assert {path: path.stat().st_ino for path in tmp_path.iterdir()} == inodes
    assert answer_of(Unit(ANSWER.file, ANSWER.files, ("-DVALUE=7",))) == 7


def test_processes_share_a_cache_and_mend_it(tmp_path):
    code = f"from recbf.native.binding import *; library = Library(Sources([{ANSWER!r}], ()))"
    code += "; exit(library.call('answer', returns=np.intc))"
    environment = os.environ | {"RECBF_CACHE_DIR": str(tmp_path)}
    for _ in range(2):
        racers = [subprocess.Popen([sys.executable, "-c", code], env=environment) for _ in range(3)]
        assert [racer.wait() for racer in racers] == [42] * 3
        for path in tmp_path.iterdir():
            path.write_bytes(path.read_bytes()[:100])


def test_a_cache_that_cannot_be_made_is_no_obstacle(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("RECBF_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert answer_of(ANSWER) == 42


def test_a_missing_compiler_gets_a_plain_message(recbf_command, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    status, _, messages = recbf_command("simulate", case("double_integrator"))
    assert status == 2
    assert "needs a C compiler" in messages
