"""Random models of every method: each proof is attacked by sampling the compiled C in its scope."""

import os
import random
from collections import Counter

import numpy as np
import pytest

from recbf.check.running.tasks import Stage
from recbf.errors import ModelError
from support.checking import assert_fails_in_c, judge, model_text

MODELS = int(os.environ.get("RECBF_FUZZ_MODELS", "10"))
REACH, LIMIT = 2, 6


def random_settings(rng, levels):
    def per_level(*choices):
        return (
            [rng.choice(choices)] * levels if rng.random() < 0.6 else rng.choices(choices, k=levels)
        )

    gains = f"alpha = {per_level('s', '2*s')}; gamma = {per_level('s*abs(s)', 's^3')}"
    gains += f"; epsilon = {per_level(0, 0.1, 0.5)}"
    virtual = 'virtual = { x = "-x/2" }'
    others = ['method = "breeden"', f'method = "backstepping"; {virtual}']
    others += [f'method = "rectified_backstepping"; {virtual}']
    choices = [f"order = {levels + 1}; {gains}"] * 6 + ['method = "hocbf"', *others * (levels == 1)]
    return rng.choice(choices)


def random_text(seed):
    """The model, and the slope of its filter's α."""
    rng = random.Random(seed)
    levels, slope = rng.choice((1, 1, 2)), rng.choice((1, 2, 2))
    gain = rng.choice(("1", "1", "x", "x - 3/2", "cos(x)", "v + 3", "1 + x*v/2", "v"))
    last = f"({gain})*u + {rng.choice(('0', '-v', 'sin(x)', '-x*v', '-5*v'))}"
    early = rng.choice(("0", "0", "0", "u/4", "-u/4", "(1 - x^2)*u", "-x/2"))
    dynamics = f"x = v + {early}; " + (f"v = {last}" if levels == 1 else f"v = a; a = {last}")
    psi = rng.choice(("1 - x", "1 - x^2", "x^2 - 1/4", "cos(x) - 1/2", "x - x^3/3", "1/4 - x^2"))
    ranges = "; ".join(f"{state} = [-{REACH}, {REACH}]" for state in "xva"[: levels + 1])
    tables = f"[domain]; {ranges}; [input_bounds]; u = [-{LIMIT}, {LIMIT}]"
    settings = f'{random_settings(rng, levels)}; filter_alpha = "{slope}*s"'
    return model_text(dynamics, psi, settings, tables), slope


def sampled(compiled, seed):
    """h, L_f h and L_g h at random states, and where L_g h changes sign between two of them."""

    def evaluate(states):
        return [values.reshape(-1) for values in compiled.eval_batch(states, np.zeros(len(states)))]

    shape = 2, 20_000, len(compiled.model.states)
    states, far = np.random.default_rng(seed).uniform(-REACH, REACH, shape)
    near = states
    for _ in range(60):
        middle = (near + far) / 2
        same = (np.sign(evaluate(middle)[2]) == np.sign(evaluate(near)[2]))[:, None]
        near, far = np.where(same, middle, near), np.where(same, far, middle)
    h, lfh, lgh = evaluate(np.vstack([states, near]))
    crossed = np.sign(evaluate(near)[2]) != np.sign(evaluate(far)[2])
    return h, lfh, np.where(np.concatenate([np.zeros_like(crossed), crossed]), 0, lgh)


def attack(seed, compile_text):
    """The kinds of claim that were put to the test, each with its number of states."""
    text, slope = random_text(seed)
    try:
        result = judge(text, [Stage.VERDICT, Stage.SCOPE, Stage.BOUNDS], levels=1)
    except ModelError:  # this method does not suit these dynamics
        return {}
    # The safe set of an HOCBF has margins that the C does not return.
    is_sampled = result.scope == "domain" or (result.scope and result.method != "hocbf")
    if not (is_sampled or result.counterexample):
        return {}
    compiled = compile_text(text, batch_flags=["-O1"])
    if result.counterexample:
        assert_fails_in_c(compiled, result.counterexample.point, alpha=lambda h: slope * h)
        return {"refutations": 1}
    h, lfh, lgh = sampled(compiled, seed)
    residual = lfh + slope * h + 1e-7 * (1 + abs(lfh))
    depth = np.inf if result.scope == "domain" else result.delta or 0
    without_input = residual[(h >= -depth) & (lgh == 0)]
    assert np.all(without_input >= 0), text
    if result.within_bounds == "proved" and result.method != "hocbf":
        assert np.all((residual + LIMIT * abs(lgh))[h >= 0] >= 0), text
    return {"proofs": 1, "states where no input acts": len(without_input)}


@pytest.mark.slow
def test_no_sample_contradicts_a_verdict(compile_text):
    tried, seeds = Counter(), iter(range(10 * MODELS))
    while min(tried["proofs"], tried["refutations"]) < MODELS // 2:
        tried.update(attack(next(seeds), compile_text))
    assert tried["states where no input acts"] > 1000 * tried["proofs"]
