"""The inline sine and cosine, over the whole range of arguments."""

import subprocess

import numpy as np
import pytest

import recbf
from recbf.model.load import parse_model
from support.compiled import WARNINGS, pointer, shared_library

CIRCLE = """states = ["x"]
inputs = ["u"]
dynamics.x = "u"
constraints.c.psi = "sin(x)"
"""
CONTRACTED = ["-O3", "-march=native", "-ffp-contract=fast", "-fno-trapping-math"]


def angles(dtype, limit):
    rng = np.random.default_rng(0)
    exponents = np.finfo(dtype).minexp, np.finfo(dtype).maxexp - 1
    eighths = rng.integers(-limit, limit, 3000) * np.pi / 4
    every_size = rng.choice([-1, 1], 3000) * 2 ** rng.uniform(*exponents, 3000)
    edges = [0, 0.785, limit, -limit, np.nextafter(dtype(limit), dtype(np.inf))]
    parts = rng.uniform(-7, 7, 9000), rng.uniform(-limit, limit, 9000), eighths, edges, every_size
    return np.concatenate(parts).astype(dtype)


@pytest.mark.parametrize(("precision", "limit"), [("double", 65536), ("single", 256)])
def test_error_is_within_the_stated_bound(precision, limit, compile_text):
    compiled = compile_text(CIRCLE, precision=precision, batch_flags=CONTRACTED)
    x = angles(compiled.dtype, limit)
    exact = np.sin(x.astype(np.longdouble)), np.cos(x.astype(np.longdouble))
    scalar = np.array([np.column_stack(compiled.eval([angle]))[0] for angle in x])
    sine, _, cosine = compiled.eval_batch(x[:, None], np.zeros(len(x)))
    epsilon, small = np.finfo(compiled.dtype).eps, (np.abs(x) < 0.785) & (x != 0)
    for result in (scalar[:, 0], scalar[:, 2]), (sine.ravel(), cosine.ravel()):
        assert np.abs(np.subtract(result, exact)).max() <= epsilon
        assert np.abs(result[0][small] / exact[0][small] - 1).max() <= epsilon


@pytest.mark.parametrize("precision", ["double", "single"])
def test_nan_and_infinity_give_nan(precision, compile_text):
    compiled = compile_text(CIRCLE, precision=precision, batch_flags=CONTRACTED)
    for angle in np.nan, np.inf, -np.inf:
        for h, _, lgh in compiled.eval([angle]), compiled.eval_batch([[angle]] * 9, [0] * 9):
            assert np.isnan(h).all()
            assert np.isnan(lgh).all()


@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_switch_leaves_only_those_of_libm(precision, tmp_path):
    model = parse_model(CIRCLE)
    options = {"check": False, "batch": True, "precision": precision}
    files = [path for path in recbf.generate(model, tmp_path, **options) if path.suffix == ".c"]
    for flags, has_own in ([], True), (["-DRECBF_LIBM_SINCOS"], False):
        for file in files[:3]:
            code = subprocess.check_output(["cc", "-E", *flags, file], text=True)
            assert ("-0.166666" in code) == has_own
    library = shared_library(files[:1], tmp_path / "libm.so", ["-DRECBF_LIBM_SINCOS", *WARNINGS])
    x, *outputs = np.full((4, 1), 2, precision)
    time = np.ctypeslib.as_ctypes_type(x.dtype)(0)
    library.model_eval(library.model_defaults, time, *map(pointer, (x, *outputs)))
    assert np.ravel(outputs) == pytest.approx([np.sin(2), 0, np.cos(2)], abs=1e-7)
