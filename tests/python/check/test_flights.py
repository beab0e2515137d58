"""Random proved models, flown in continuous time from safe starts, keep ψ ≥ 0.

The generated C gives the row. The plant is the model's own text, evaluated in NumPy.
"""

import os
import random
import tomllib
from collections import Counter
from functools import cache

import numpy as np
import pytest

from recbf.check.running.tasks import Stage
from recbf.errors import ModelError
from support.checking import fault, judge, model_text

MODELS = int(os.environ.get("RECBF_FUZZ_MODELS", "8"))
REACH, PUSH, STARTS = 3, 0.25, 48
STEP, STEPS, TOLERANCE = 0.005, 300, 0.01
# Steps of that length cannot follow a larger input, so a flight ends there.
LARGEST_INPUT = 60
SETTINGS = (
    'method = "recbf"; order = {order}; epsilon = {epsilon}; alpha = "s"',
    'method = "recbf"; order = {order}; epsilon = {epsilon}; gamma = "s^3"; margin = 0.05',
    'method = "hocbf"; order = 2',
    'method = "breeden"',
    'method = "backstepping"; virtual = {{ x = "-x/2" }}',
    'method = "rectified_backstepping"; virtual = {{ x = "-x/2" }}; epsilon = {epsilon}',
)


def random_text(seed):
    rng = random.Random(seed)
    settings = SETTINGS[seed % len(SETTINGS)]
    order = rng.choice((2, 3)) if "{order}" in settings else 2
    early = rng.choice(("0", "0", "w/2", "d", "-x/2"))
    gain = rng.choice(("1", "2 + sin(x)", "1 + v*v/4"))
    last = f"({gain})*u + {rng.choice(('d', '-v', 'sin(x) + d'))}"
    dynamics = f"x = v + {early}; " + (f"v = {last}" if order == 2 else f"v = a; a = {last}")
    psi = rng.choice(("1 - x", "1 - x*x", "cos(x/2) - 0.7", "1 + sin(t)/4 - x"))
    tables = "[domain]; " + "; ".join(f"{state} = [-{REACH}, {REACH}]" for state in "xva"[:order])
    tables += f"; [disturbances]; d = [-{PUSH}, {PUSH}]" * ("d" in dynamics)
    settings = settings.format(order=order, epsilon=rng.choice((0.1, 0.4)))
    return model_text(dynamics, psi, settings, tables)


@cache
def _compiled(expression):
    return compile(expression, "model", "eval")


def fly(text, compiled, seed):
    """For each flight, its least ψ, and whether the filter acted."""
    document, rng = tomllib.loads(text), np.random.default_rng(seed)
    states, inputs, row = document["states"], document["inputs"], document["constraints"]["c"]

    def value(expression, x, t, **further):
        names = {"t": t, **dict(zip(states, x.T, strict=True)), **further}
        return eval(_compiled(expression), {"sin": np.sin, "cos": np.cos}, names) + np.zeros(len(x))

    def row_at(x, t):
        return [entry[:, 0] for entry in compiled.eval_batch(x, np.full(len(x), t))]

    def rates(x, t):
        h, lfh, lgh = row_at(x, t)
        lack = np.maximum(0, row.get("margin", 0) - h - lfh - (lgh * nominal).sum(axis=1))
        u = nominal + lgh * (lack / np.maximum((lgh**2).sum(axis=1), 1e-300))[:, None]
        acted[flying & (lack > 0)] = True
        flying[abs(u).max(axis=1) > LARGEST_INPUT] = False
        given = dict(zip(inputs, u.T, strict=True), d=push)
        return np.transpose([value(document["dynamics"][s], x, t, **given) for s in states])

    x = rng.uniform(-2, 2, (5000, len(states)))
    h = np.minimum(row_at(x, 0)[0], value(row["psi"], x, 0))
    x = x[np.argsort(np.where(h >= 0, h, np.inf))[: min(STARTS, (h >= 0).sum())]]
    nominal = rng.choice((-2.0, 2.0), (len(x), len(inputs)))
    push = rng.choice((-PUSH, PUSH), len(x))
    flying, acted, least = np.ones(len(x), bool), np.zeros(len(x), bool), np.full(len(x), np.inf)
    for t in STEP * np.arange(STEPS):
        change = STEP * rates(x + STEP / 2 * rates(x, t), t + STEP / 2)
        x = np.where(flying[:, None], x + change, x)
        flying &= abs(x).max(axis=1) <= REACH
        least = np.where(flying, np.minimum(least, value(row["psi"], x, t + STEP)), least)
    return least, acted


@pytest.mark.slow
def test_proved_models_keep_psi(compile_text):
    flown, close_calls, seeds = Counter(), 0, iter(range(20 * MODELS))
    while flown.total() < MODELS or len(flown) < 5:
        text = random_text(seed := next(seeds))
        try:
            result = judge(text, [Stage.VERDICT], levels=1)
        except ModelError:  # this method does not suit these dynamics
            continue
        if result.verdict == "proved":
            least, acted = fly(text, compile_text(text, batch_flags=["-O0"]), seed)
            assert least.min() >= -TOLERANCE, text
            flown[result.method] += 1
            close_calls += (acted & (least < 0.2)).sum()
    assert close_calls >= 5 * flown.total()


def test_the_flights_expose_a_model_that_must_not_be_proved(compile_text):
    text = fault("hocbf_mixed").read_text()
    least, _ = fly(text, compile_text(text, batch_flags=["-O0"]), seed=0)
    assert least.min() < -0.5
