"""Draw the pictures of docs/reference/methods.md again, from the files in models/."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import recbf
from recbf.simulate.plot.history import input_panel, state_panel
from recbf.simulate.plot.phase import phase_panel
from recbf.simulate.plot.style import house_style, save, shared_legend

HERE = Path(__file__).resolve().parent
MODELS = HERE.parents[1] / "models"
WINDOW = [(-1.5, 1.5), (-3, 3)]
STARTS = [(-0.5, 1.3), (0.5, -1.3), (-0.8, 0.6), (0.8, -0.6)]
OUTSIDE = [(1.2, 0), (-1.2, 0)]


def one_method(method):
    model = recbf.load_model(MODELS / "five_methods.toml")
    return replace(model, constraints=tuple(c for c in model.constraints if c.method == method))


def plane(panel, method, starts):
    model = one_method(method)
    runs = [
        recbf.simulate_model(model, values={"x": x, "v": v}, period="continuous") for x, v in starts
    ]
    phase_panel(panel, runs, (0, 1), WINDOW)


def two_planes(left, right, starts):
    figure = Figure((8, 4.7))
    panels = list(figure.subplots(1, 2))
    for panel, method in zip(panels, (left, right), strict=True):
        plane(panel, method, starts)
    shared_legend(figure, panels)
    return figure


def hocbf():
    figure = Figure((8, 4.7))
    left, right = figure.subplots(1, 2)
    plane(left, "hocbf", STARTS)
    compiled = recbf.compile_model(one_method("hocbf"))
    x = np.linspace(-1, 1, 2001)
    for v, shade in ((0.5, "#F0B48A"), (1, "#D55E00"), (1.5, "#6B2F00")):
        u, status = compiled.filter(np.stack([x, np.full_like(x, v)], axis=-1), [0])
        right.plot(x, np.where((status == 0) & (abs(x) > 1e-9), u[:, 0], np.nan), shade)
        right.lines[-1].set_label(f"v = {v}")
    right.set(xlabel="x", ylabel="u", xlim=(-1, 1), ylim=(-40, 40), title="its input", box_aspect=1)
    right.legend()
    shared_legend(figure, [left])
    return figure


def aircraft(draw_panel, methods, label):
    runs = [recbf.simulate_model(MODELS / "aircraft_pitch.toml", method=one) for one in methods]
    figure = Figure((8, 3.3))
    panel = figure.subplots()
    draw_panel(panel, runs, 0)
    panel.set(xlabel="t (s)", ylabel=label)
    shared_legend(figure, [panel])
    return figure


def sampled_loop():
    model = recbf.load_model(MODELS / "cart_held.toml")
    without = replace(model, controller=None)
    runs = {
        "the paper's row": (recbf.simulate_model(without, period=0.05), "#CC79A7"),
        "the held row": (recbf.simulate_model(model), "#0072B2"),
        "HOCBF": (recbf.simulate_model(model, method="hocbf"), "#D55E00"),
    }
    figure = Figure((8, 4.7))
    above, below = figure.subplots(2, 1, sharex=True)
    above.axhline(1, color="black", linestyle="--", linewidth=0.8, label="the wall")
    for label, (run, colour) in runs.items():
        above.plot(run.t, run.x[:, 0], colour, label=label)
        below.step(run.t, run.u[:, 0], colour, where="post", linewidth=0.9)
    above.set(ylabel="x", xlim=(0, 6))
    below.set(xlabel="t (s)", ylabel="u")
    shared_legend(figure, [above])
    return figure


FIGURES = {
    "sampled_loop": sampled_loop,
    "hocbf": hocbf,
    "recbf_breeden": lambda: two_planes("recbf", "breeden", STARTS + OUTSIDE),
    "backstepping": lambda: two_planes("backstepping", "rectified_backstepping", STARTS),
    "aircraft_pitch": lambda: aircraft(state_panel, ("none", "recbf", "hocbf"), "pitch θ (rad)"),
    "aircraft_input": lambda: aircraft(input_panel, ("recbf", "hocbf"), "commanded load u (g)"),
}


def main(folder=HERE):
    for name, draw in FIGURES.items():
        picture = io.BytesIO()
        with house_style():
            save(draw(), picture, "png")
        # A palette makes the file a third of the size.
        with Image.open(picture) as image:
            palette = image.convert("RGB").quantize(256)
            palette.save(folder / f"{name}.png", optimize=True)
        print(folder / f"{name}.png")


if __name__ == "__main__":
    main()
