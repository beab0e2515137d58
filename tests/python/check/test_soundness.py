"""Violations are planted in random models, most on sets that no sampling would meet."""

import random

import pytest

from recbf.check.running.tasks import Stage
from support.checking import assert_fails_in_c, judge, model_text

_TERMS = "sin({})", "cos(2*{})", "tanh({})", "atan({})/2", "1/(1 + {}^2)", "exp(-{}^2)"
# Each is 0 at the planted point, where dx = dv = 0, and `lift` removes every zero.
_AUTHORITIES = (
    "dx^2 + dv^2 + lift",
    "dx^2 + 1e6*(dv - dx)^4 + lift",
    "1 - exp(-1e8*(dx^2 + dv^2)) + lift",
    "tanh(1e6*dx)^2 + lift",
    "1 - cos(dx) + sin(dv)^2 + lift",
    "(dx^2 + dv^2)/(1e-12 + dx^2 + dv^2) + lift",
    "sqrt(1e-10 + dx^2) - 1e-5 + lift",
    "dx^2 + dv^2 + (p - 0.375)^2 + lift",
    "dx^2 + (t - 2.5)^2 + lift",
)
SEEDS = range(18)


def planted(seed, lift):
    """At the point ψ = 1 and v = 1.25, the drift pushes outwards, and with lift 0 no input acts."""
    rng = random.Random(seed)
    x = rng.randrange(-2000, 2000) / 1024

    def term(*names):
        return rng.choice(_TERMS).format(rng.choice(names))

    gain = f"({_AUTHORITIES[seed % len(_AUTHORITIES)]})*(2 + {term('x', 'v')})"
    drift = f"(2 + {term('x', 'v')})/20"
    dynamics = f"x = v; v = {gain}*u + {drift}"
    if rng.random() < 0.3:
        dynamics = f"x = v; v = a; a = {gain}*u + {drift}"
    tables = f'[constants]; lift = {lift}; [definitions]; dx = "x - ({x})"; dv = "v - 1.25"'
    tables += "; [parameters]; p = 0; [domain]; p = [0, 1]"
    tables += "; x = [-4, 4]; v = [-3, 3]" * rng.randrange(2)
    psi = f"1 - dx - {rng.choice((0, 0.5))}*dx^3"
    gamma = rng.choice(("s*abs(s)/4", "s^3", "s*abs(s)/(4 + abs(s))"))
    point = {"x": x, "v": 1.25, "a": 0, "p": 0.375, "t": 2.5}
    return model_text(dynamics, psi, f'gamma = "{gamma}"', tables), point


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_a_planted_violation_is_never_proved(seed, compile_text):
    text, point = planted(seed, lift=0)
    compiled = compile_text(text)
    assert_fails_in_c(compiled, point)
    result = judge(text, [Stage.VERDICT])
    assert result.verdict != "proved"
    if result.counterexample:
        assert_fails_in_c(compiled, result.counterexample.point)


def test_the_plants_are_found_and_their_repairs_proved():
    """Otherwise a check that always said unknown would pass the test above."""
    for lift, verdict in ((0, "refuted"), (1e-3, "proved")):
        results = [judge(planted(seed, lift)[0], [Stage.VERDICT]) for seed in SEEDS[:9]]
        assert [result.verdict for result in results] == [verdict] * 9


def test_the_smallest_excess_of_epsilon_counts():
    """At x = 0, ψ₁ = 1, and a large enough v then breaks the inequality for any ε above it."""
    verdicts = [
        judge(model_text("x = v; v = u", "1 - x^2", f'epsilon = "{epsilon}"')).verdict
        for epsilon in ("1", "1 + 1e-30")
    ]
    assert verdicts == ["proved", "refuted"]
