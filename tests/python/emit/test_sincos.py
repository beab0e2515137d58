"""The inline sine and cosine, over the whole range of arguments."""

import numpy as np
import pytest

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
