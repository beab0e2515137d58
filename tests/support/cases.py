"""The reference models, and families of larger ones."""

import json
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CASES = sorted((ROOT / "tests/data/cases").glob("*.toml"))


def case(name):
    return ROOT / "tests/data/cases" / f"{name}.toml"


def expected(path):
    return json.loads(path.with_suffix(".expected.json").read_text())


def arm_text(links):
    """A planar arm of unit links with unit masses at their ends, in absolute angles."""
    joints = range(1, links + 1)

    def carried(i, j):
        return links + 1 - max(i, j)

    def force(i):
        torque = f"u{i}" + (f" - u{i + 1}" if i < links else "")
        others = (f" - {carried(i, j)}*sin(q{i} - q{j})*w{j}^2" for j in joints if j != i)
        return f"{torque} - {carried(i, i)}*9.81*cos(q{i}){''.join(others)}"

    angles, rates = [f"q{i}" for i in joints], [f"w{i}" for i in joints]
    mass = [[f"{carried(i, j)}*cos(q{i} - q{j})" for j in joints] for i in joints]
    tip_x, tip_y = (" + ".join(f"{name}({q})" for q in angles) for name in ("cos", "sin"))
    return "\n".join(
        [
            f"states = {angles + rates}\ninputs = {[f'u{i}' for i in joints]}",
            f"[parameters]\nox = {links / 2}\noy = 1\nradius = 0.5",
            f'[definitions]\ntip_x = "{tip_x}"\ntip_y = "{tip_y}"',
            "[dynamics]",
            *(f'{q} = "{w}"' for q, w in zip(angles, rates, strict=True)),
            f"[mechanics]\nvelocities = {rates}\nmass_matrix = {mass}",
            f"forces = {[force(i) for i in joints]}",
            "[domain]",
            *(f"{q} = [-1.5, 1.5]" for q in angles),
            *(f"{w} = [-2, 2]" for w in rates),
            '[constraints.tip]\npsi = "(tip_x - ox)^2 + (tip_y - oy)^2 - radius^2"',
        ]
    )
