"""Branch and bound on problems whose answers are known."""

import math
import random
import time

import pytest
from scipy.optimize import linprog

from recbf.certify.engine.library import Task
from recbf.certify.engine.runner import Attempt, run_attempts
from recbf.certify.engine.tape import Tape


def attempt(premises, *claims, seconds=math.inf, **options):
    one = Attempt(Task(premises, [[claim] for claim in claims], **options))
    run_attempts([one], time.monotonic() + seconds)
    return one


def test_linear_programs_are_decided_at_their_optimum():
    rng, tried = random.Random(0), 0
    for _ in range(40):
        tape, count = Tape(), rng.randint(1, 5)
        variables = [tape.variable(str(i), (-1, 1)) for i in range(count)]
        cost, *rows = ([rng.gauss(0, 1) for _ in variables] for _ in range(rng.randint(2, 6)))
        limits = [rng.uniform(0.05, 1) for _ in rows]
        least = linprog(cost, rows, limits, bounds=(-1, 1)).fun
        goal, *sums = (
            tape.total([x * k for x, k in zip(variables, row, strict=True)])
            for row in (cost, *rows)
        )
        premises = [-total + limit for total, limit in zip(sums, limits, strict=True)]
        true = attempt(premises, goal - (least - 1e-7))
        assert (true.is_proved, true.boxes) == (True, 1)
        assert attempt(premises, goal - (least + 1e-3)).stuck
        tried += 1
    assert tried == 40


@pytest.mark.parametrize(("depth", "holds"), [(0.999, True), (1.001, False)])
def test_a_narrow_pit_is_found(depth, holds):
    tape = Tape()
    x, y = (tape.variable(name, (-3, 3)) for name in "xy")
    distance = (x - 0.7) * (x - 0.7) + (y + 1.3) * (y + 1.3)
    result = attempt([], tape.one - tape.apply("exp", distance * -1e8) * depth)
    assert result.is_proved == holds
    for stuck in result.stuck:
        assert (stuck.point[x], stuck.point[y]) == pytest.approx((0.7, -1.3), abs=1e-3)


@pytest.mark.parametrize(("gap", "holds"), [(1e-3, True), (-1e-3, False)])
def test_one_choice_must_suit_all_claims(gap, holds):
    tape = Tape()
    wanted, choice = tape.apply("sin", tape.variable("x", (0.1, 1))), tape.choice("u")
    assert attempt([], choice - wanted, wanted + gap - choice, room=1e-6).is_proved == holds


def test_an_undefined_claim_is_not_proved_unless_a_premise_excludes_it():
    tape = Tape()
    x = tape.variable("x", (-1, 1))
    assert attempt([], tape.apply("sqrt", x)).stuck
    assert attempt([x - 0.01], tape.apply("sqrt", x)).is_proved
    assert attempt([tape.apply("log", x)], x - 0.5).stuck


def test_unbounded_variables():
    tape = Tape()
    x = tape.variable("x", (-math.inf, math.inf))
    assert attempt([-abs(x) + 40], -x + 41).is_proved
    assert attempt([x], -x + 1e6).stuck


@pytest.mark.parametrize(("period", "encloses"), [(0.1, True), (1.5, False)])
def test_the_tube_holds_the_motion_or_is_undefined(period, encloses):
    # ẋ = x² from 1 is 1/(1 − t).
    tape = Tape()
    x, guess = tape.variable("x", (1, 1)), tape.guess("x")
    tape.speeds[guess] = speed = (x + guess * period) * (x + guess * period)
    (end,) = Task([], [[x + speed * period]]).enclose()
    assert (end["lo"] <= 1 / (1 - period) <= end["hi"] < 1.2) == encloses
    assert math.isnan(end["lo"]) != encloses


def test_running_out_of_time_proves_nothing():
    tape = Tape()
    variables = [tape.variable(str(i), (0, 1)) for i in range(6)]
    wave = tape.apply("sin", tape.total(variables) * 50)
    result = attempt([], wave * wave - wave * wave + 1e-4, seconds=0.05)
    assert (result.is_proved, result.stuck) == (False, [])
