"""Items that move, as the plant, the filter, Python, the CSV and the plots see them."""

import io

import numpy as np
import pytest

import recbf
from recbf.model.load import parse_model
from recbf.simulate.output import csv_header
from recbf.simulate.plot.history import history_figure
from recbf.simulate.plot.phase import phase_figure
from support.simulation import MODELS

FIELD = MODELS / "drone_field.toml"
# Of first order, so that the filter's answer is plain: u ≤ (c - x - gap) + ċ for each car.
ROAD = parse_model("""
states = ["x"]
inputs = ["u"]
dynamics.x = "u"
domain.speed = [0, 2]

[lists.trailers]
most = 3
fields = ["back"]
rates = { back = "x - back - 4" }
items = [{ back = -4 }, { back = -5 }]

[lists.cars]
most = 512
fields = ["gap", "c", "speed", "push"]
rates = { c = "speed", speed = "push" }
items = [{ c = 50 }]

[constraints]
behind.psi = "x - back"
ahead.psi = "c - x - gap"

[simulation]
duration = 4
nominal = { u = 10 }
items = { cars = [{ c = 90 }, { gap = 1, c = 3, speed = 1, push = 0.5 }] }
""")


def test_the_items_move_and_the_filter_is_told():
    run = recbf.simulate_model(ROAD)
    car = 3 + run.t + run.t**2 / 4
    assert run.items["cars"][:, 1, 1] == pytest.approx(car)
    assert run.x[:, 0] == pytest.approx(car - 1 - 2 * np.exp(-run.t), abs=1e-8)
    assert np.diff(run.items["trailers"][..., 0])[:, 0] == pytest.approx(-np.exp(-run.t), abs=1e-8)
    assert run.item_psi["ahead"] == pytest.approx(np.c_[90 - run.x, 2 * np.exp(-run.t)], abs=1e-8)
    assert run.psi[:, 1] == pytest.approx(2 * np.exp(-run.t), abs=1e-8)
    assert "s (cars[1] of 2), least h" in run.summary()
    assert run.left_domain == [(pytest.approx(2, abs=0.01), "speed", 2)]
    assert csv_header(run)[8:] == [
        *("status", "psi_behind[0]", "psi_behind[1]", "psi_ahead[0]", "psi_ahead[1]"),
        *("trailers[0].back", "trailers[1].back"),
        *("cars[0].c", "cars[0].speed", "cars[1].c", "cars[1].speed"),
    ]
    assert run.rows[:, -2] == pytest.approx(car)


def test_python_sets_the_items_and_their_count():
    cars = np.zeros((512, 4))
    cars[:, 1] = np.arange(513, 1, -1)
    run = recbf.simulate_model(ROAD, items={"cars": cars}, period=0.1)
    assert run.x[-1, 0] == pytest.approx(2 * (1 - 0.9**40))
    assert "(cars[511] of 512)" in run.summary()
    run = recbf.simulate_model(ROAD, values={"cars_count": 0, "trailers_count": 1})
    assert run.x[-1, 0] == pytest.approx(40)
    assert run.safe
    assert "ahead: no items" in run.summary()


def test_a_compiled_model_has_a_row_for_each_place():
    road = recbf.compile_model(ROAD)
    assert road.row_names[2:5] == ("behind[2]", "ahead[0]", "ahead[1]")
    cars = {"cars": [{"c": 7}, {"c": 4, "speed": 1}]}
    assert road.eval([1], items=cars).h[[0, 1, 3, 4]].tolist() == [5, 6, 6, 3]
    _, a, b = road.rows([[1], [2]], items=cars)
    assert (a.shape, b[:, 3:5].tolist()) == ((2, 515, 1), [[6, 4], [5, 3]])
    assert road.filter([1], [99]).u == 49
    assert road.filter([1], [99], items=cars).u == 4
    assert road.filter([1], [99], parameters={"cars_count": 1}, items=cars).u == 6
    assert road.inside([[3], [5]], items=cars).tolist() == [True, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"items": {"car": []}}, "did you mean `cars`"),
        ({"items": {"cars": [{"sped": 1}]}}, "did you mean `speed`"),
        ({"items": {"cars": [[1, 2]]}}, "with the numbers gap, c, speed, push"),
        ({"items": {"trailers": [[0]] * 4}}, "3 items at most, not 4"),
        ({"items": {"trailers": [[np.nan]]}}, "must be finite"),
        ({"values": {"cars_count": 3}}, "from 0 to 2"),
        ({"values": {"cars_count": 0.5}}, "whole number"),
    ],
)
def test_bad_items_are_refused(options, message):
    with pytest.raises(recbf.RecbfError, match=message):
        recbf.simulate_model(ROAD, **options)


def shaded(panel, x, y):
    return any(path.contains_point((x, y)) for path in panel.collections[0].get_paths())


def test_the_plots_draw_each_item_where_it_is():
    disc = {"cx": 10, "cy": -4, "uy": 0.4, "r": 1}
    run = recbf.simulate_model(FIELD, items={"discs": [disc]})
    figure = history_figure([run])
    first, last = figure.axes[-4], figure.axes[-1]
    assert (first.get_title(), last.get_title()) == ("t = 0 s", "t = 20 s")
    assert [shaded(panel, 10, y) for panel in (first, last) for y in (-4, 4)] == [1, 0, 0, 1]
    figure.savefig(io.BytesIO(), format="svg")
    assert shaded(phase_figure([run], (0, 1)).axes[0], 10, -4)


def test_a_state_panel_shades_what_moving_items_forbid():
    panel = history_figure([recbf.simulate_model(ROAD, values={"trailers_count": 0})]).axes[0]
    assert (shaded(panel, 1, 6), shaded(panel, 3, 6)) == (True, False)
