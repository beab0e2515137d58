"""The queue of a filter with a delay, and the parameters that a real loop must keep valid."""

import numpy as np
import pytest

from support.compiled import pointer
from support.firmware import INVALID, NOT_FINITE, OK, Firmware

# Each input is held for 0.1 s and arrives 0.25 s late, so half of the oldest is still to come.
LATE = """states = ["x", "y"]
inputs = ["u", "w"]
parameters = { T = 0.1, gust = 0, noise = 0, spare = 0 }
dynamics = { x = "u + wind", y = "w" }
disturbances.wind = ["-gust", "gust"]
measurement_errors.x = "noise"
controller = { period = "T", delay = 0.25 }
input_bounds.w = [-1, 1]
constraints.wall = { psi = "1 - x", margin = "spare" }
"""


@pytest.fixture(scope="module", params=["double", "single"])
def compiled(request, tmp_path_factory):
    firmware = Firmware(LATE, tmp_path_factory.mktemp("late"), request.param)
    return firmware, firmware.p.copy()


@pytest.fixture
def late(compiled):
    firmware, defaults = compiled
    firmware.p = defaults.copy()
    return firmware


def queue(late):
    return np.array([[2, 0.1], [1, 0.2], [3, 0.3]], late.dtype)


def test_filters_at_the_predicted_state_and_shifts_the_answer_in(late):
    sent = queue(late)
    result = late.filter([0.2, 0], [5, 4], sent=sent)
    ahead = 0.2 + 0.05 * 2 + 0.1 * 1 + 0.1 * 3
    assert (result.status, result.acted) == (OK, [0])
    assert result.u == pytest.approx([1 - ahead, 1], abs=1e-5)
    assert sent.tolist() == [*queue(late)[1:].tolist(), result.u.tolist()]
    assert late.filter([0.2, 0], [5, 4]).u == pytest.approx([0.8, 1], abs=1e-5)


def test_the_answer_may_go_straight_into_the_newest_slot(late):
    sent, nominal = queue(late), np.array([5, 4], late.dtype)
    arguments = pointer(sent), pointer(nominal), pointer(sent[-1]), None
    assert late.call("filter_delayed", 0, [0.2, 0], *arguments) == OK
    ahead = 0.2 + 0.05 * 2 + 0.1 * 1 + 0.1 * 3
    assert sent == pytest.approx(np.array([[1, 0.2], [3, 0.3], [1 - ahead, 1]]), abs=1e-5)


@pytest.mark.parametrize(
    ("parameter", "value", "delayed", "plain"),
    [
        ("T", 0, INVALID, INVALID),
        ("T", -0.1, INVALID, INVALID),
        ("T", 0.08, INVALID, OK),
        ("T", 0.25 / 3, OK, OK),
        ("T", 0.5, OK, OK),
        ("T", np.nan, NOT_FINITE, NOT_FINITE),
        ("gust", -1, INVALID, INVALID),
        ("noise", -1, INVALID, INVALID),
        ("spare", -1, INVALID, INVALID),
    ],
)
def test_parameters_of_the_loop(late, parameter, value, delayed, plain):
    late.p[parameter] = value
    sent = queue(late)
    result = late.filter([-9, 0], [5, 4], sent=sent)
    assert (result.status, result.u.tolist(), sent[-1].tolist()) == (delayed, [5, 1], [5, 1])
    assert late.filter([-9, 0], [5, 4]).status == plain
    assert np.isnan(late.rows([-9, 0])[2]).all() == (plain != OK)


def test_a_nan_on_its_way_is_reported_until_it_has_left(late):
    sent = queue(late)
    sent[1, 1] = np.nan
    statuses = [late.filter([-9, 0], [0, 0], sent=sent).status for _ in range(3)]
    assert statuses == [NOT_FINITE, NOT_FINITE, OK]
