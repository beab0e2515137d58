"""A master that follows the standard and the manual runs the certified loop."""

from collections import deque

import fmpy
import numpy as np
import pytest

import recbf
from recbf.model.load import parse_model
from support.cases import ROOT
from support.exports import Block, export
from support.firmware import OK, Firmware

PERIOD, SAMPLES, NOMINAL = 0.05, 60, 5


def cart(delay):
    if delay in (0, PERIOD):
        return ROOT / "tests/data/faults" / ("fmu_first_period.toml" if delay else "fmu_late.toml")
    return parse_model(cart(PERIOD).read_text().replace("delay = 0.05", f"delay = {delay}"))


def moved(state, u, seconds):
    """The exact motion of the cart, and the furthest that it gets on the way."""
    x, v = state
    times = np.linspace(0, seconds, 11)
    positions = x + v * times + u * times**2 / 2
    return (positions[-1], v + u * seconds), positions.max()


def firmware_loop(firmware, state, step, delay, sent):
    """The input in each step: that of a sample acts from `delay` later, for one period."""
    per_sample, late = round(PERIOD / step), round(delay / step)
    queue, inputs = np.full(-(-late // per_sample), float(sent)), [sent] * late
    for k in range(SAMPLES * per_sample):
        if k % per_sample == 0:
            answer = firmware.filter(state, [NOMINAL], k * step, queue if late else None)
            inputs += [answer.u[0]] * per_sample
        state, _ = moved(state, inputs[k], step)
    return inputs[: SAMPLES * per_sample]


def master_loop(folder, order, state, step, delay, sent):
    """The same through the FMU, with the delay in the rig that the manual gives for the order."""

    def measured():
        return {"x": state[0], "v": state[1], "nominal_u": NOMINAL}

    block = Block(folder, values=measured() | ({"sent_u": sent} if delay else {}))
    rig = deque([sent] * (round(delay / step) - (order == "get set step")))
    inputs, furthest = [], state[0]
    for _ in range(SAMPLES * round(PERIOD / step)):
        for call in order.split():
            if call == "set":
                block.set(measured())
            elif call == "step":
                block.step(step)
            else:
                rig.append(block["u"])
                assert block["status"] == OK
        inputs.append(rig.popleft())
        state, reached = moved(state, inputs[-1], step)
        furthest = max(furthest, reached)
    assert block.messages == []
    return inputs, furthest


@pytest.mark.parametrize("fmi", [2, 3])
@pytest.mark.parametrize(
    ("delay", "steps"),
    [(0, [0.05, 0.01]), (0.05, [0.05, 0.025]), (0.01, [0.01]), (0.125, [0.025])],
)
@pytest.mark.slow
def test_each_order_gives_the_loop_of_firmware(fmi, delay, steps, tmp_path):
    folder = export(cart(delay), tmp_path / "cart.fmu", fmi=fmi)
    firmware = Firmware(cart(delay), tmp_path, compiler=["cc"])
    # FMI forbids the second, but some masters use it.
    orders = ["set step get", "set get step", *["get set step"] * bool(delay)]
    for step in steps:
        for start, sent in ((0.99, 0), 0), ((0, 0), -1):
            expected = firmware_loop(firmware, start, step, delay, sent)
            assert min(expected) < 0 < max(expected)
            for order in orders:
                inputs, furthest = master_loop(folder, order, start, step, delay, sent)
                assert inputs == pytest.approx(expected, abs=1e-9), order
                assert 0.9 < furthest <= 1


@pytest.mark.parametrize("fmi", [2, 3])
def test_the_first_output_of_a_delayed_filter_is_what_was_sent(fmi, tmp_path):
    folder = export(cart(PERIOD), tmp_path / "cart.fmu", fmi=fmi)
    start = {"nominal_u": 1, "sent_u": -0.5}
    result = fmpy.simulate_fmu(str(folder), stop_time=2 * PERIOD, start_values=start)
    assert result["u"].tolist() == [-0.5, 1, 1]

    # This master sets before each get but the first, so it takes what was sent for an answer.
    block = Block(folder, values=start)
    for expected in -0.5, 1, 1:
        assert block["u"] == expected
        block.step(PERIOD).set({"x": 0})
    (message,) = block.messages
    assert "did not get the first answer" in message


@pytest.mark.parametrize(
    ("delay", "step", "advice"),
    [
        (0, 0.05, "one step late.*set `delay` to its step"),
        (0.05, 0.05, "must add 0.05 s.*leaves nothing"),
        (0.01, 0.01, "must add 0.01 s.*leaves nothing"),
        (0.03, 0.025, "must add 0.03 s.*leaves 0.005 s"),
        (0.125, 0.05, "must add 0.125 s.*leaves 0.075 s"),
    ],
)
def test_export_suggests_a_step_and_says_what_the_master_must_do(delay, step, advice, tmp_path):
    with pytest.warns(UserWarning, match=advice):
        path = recbf.export_model(cart(delay), fmu=tmp_path / "a.fmu", binary=False, check=False)
    assert float(fmpy.read_model_description(path).defaultExperiment.stepSize) == step
