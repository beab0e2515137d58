"""The compiled C against reference values."""

import random

import numpy as np
import pytest

from recbf import load_model
from recbf.derive.derivation import derive
from support.cases import CASES, arm_text, expected
from support.compiled import Compiled
from support.marks import few_quick
from support.random_models import random_model

VECTORISED = ["-O3", "-march=native", "-fno-math-errno", "-fno-trapping-math"]


def assert_close(actual, wanted, tolerance=1e-8):
    error = np.abs(np.subtract(actual, wanted)) / np.maximum(1, np.abs(wanted))
    assert error.max() <= tolerance, (actual, wanted)


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_case_matches_its_reference_points(path, tmp_path):
    model, reference = load_model(path), expected(path)
    degrees = {row.constraint.name: row.relative_degree for row in derive(model).barriers}
    assert degrees == {k: row["relative_degree"] for k, row in reference["constraints"].items()}

    compiled, points = Compiled(model, tmp_path, batch_flags=VECTORISED), reference["points"]
    many = points * 30  # more than two chunks, and a remainder
    batch = compiled.eval_batch([p["x"] for p in many], [p["t"] for p in many])
    for index, key in enumerate(("h", "lfh", "lgh")):
        assert_close(
            [compiled.eval(p["x"], p["t"])[index] for p in points], [p[key] for p in points]
        )
        assert_close(batch[index], [p[key] for p in many])


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_case_in_single_precision(path, tmp_path):
    compiled = Compiled(load_model(path), tmp_path, "single")
    for point in expected(path)["points"]:
        for actual, key in zip(
            compiled.eval(point["x"], point["t"]), ("h", "lfh", "lgh"), strict=True
        ):
            size = max(1, np.abs(point[key]).max())
            assert_close(actual / size, np.divide(point[key], size), 1e-3)


@pytest.mark.parametrize("seed", few_quick(range(40), 8))
def test_random_model_agrees_with_finite_differences(seed, compile_text):
    model, rng = random_model(seed), random.Random(seed)
    compiled = compile_text(model.text(), batch_flags=["-O1"])
    for _ in range(4):
        x, t = [rng.uniform(-1, 1) for _ in model.states], rng.uniform(0, 1)
        wanted = model.reference(x, t)
        assert_close(np.column_stack(compiled.eval(x, t)), wanted)
        assert_close(np.column_stack([part[0] for part in compiled.eval_batch([x], [t])]), wanted)


def test_long_arm_solves_its_mass_matrix_in_loops(compile_text, tmp_path):
    links = 13
    second = '\n[constraints.height]\npsi = "1 - tip_y"'
    compiled = compile_text(arm_text(links) + second)
    assert "_factor(mass);" in (tmp_path / "build0" / "model.c").read_text()

    rng = np.random.default_rng(0)
    q, w = rng.uniform(0, 1.5, links), rng.uniform(0, 2, links)
    carried = links - np.maximum.outer(range(links), range(links))
    gaps = np.subtract.outer(q, q)
    forces = -9.81 * np.diag(carried) * np.cos(q) - (carried * np.sin(gaps)) @ w**2
    torques = np.eye(links) - np.eye(links, k=1)
    adjoint = np.linalg.solve(carried * np.cos(gaps), -np.cos(q))
    psi, rate, curvature = 1 - np.sin(q).sum(), -np.cos(q) @ w, np.sin(q) @ w**2 + adjoint @ forces
    level = rate + psi
    assert level < 0
    h, lfh, lgh = compiled.eval([*q, *w])
    assert_close([h[1], lfh[1]], [psi - level**2, rate - 2 * level * (curvature + rate)])
    assert_close(lgh[1], -2 * level * adjoint @ torques)


def test_idle_test_does_not_assume_an_ordering_of_run_time_gains(compile_text):
    compiled = compile_text("""
        states = ["x", "v", "a"]
        inputs = ["u"]
        parameters = { late = 0 }
        dynamics = { x = "v", v = "a", a = "u" }
        constraints.wall = { psi = "1 - x", epsilon = [0, "late"] }""")
    # ψ₁ = ψ₂ = 1 at rest, so only the second rectifier acts: h = 1 − (1 − 3)².
    assert compiled.eval([0, 0, 0], parameters=[3])[0] == -3
    assert compiled.eval([0, 0, 0])[0] == 1


def test_constraints_that_differ_only_while_acting(compile_text):
    rows = "".join(f'c{i} = {{ psi = "1 - x", gamma = "{i + 2}*s^3" }}\n' for i in range(5))
    compiled = compile_text(f"""
        states = ["x", "v"]
        inputs = ["u"]
        dynamics = {{ x = "v", v = "u + sin(x)" }}
        [constraints]
        {rows}""")
    assert list(compiled.eval([0, 3])[0]) == [1 - 8 * gain for gain in range(2, 7)]
    assert list(compiled.eval([0, 0])[0]) == [1] * 5
