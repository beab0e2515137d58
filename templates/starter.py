"""A recbf model in Python: a cart with drag that must stay between two walls.

recbf runs this file and takes `model`. Try `recbf check`, `simulate`, `tune` and `generate` on it.
"""

from sympy import Matrix, symbols

import recbf

x, v, force, mass, wall, s = symbols("x v force mass wall s")

model = recbf.build_model(
    description="A cart between two walls",
    states=[x, v],  # the order of the C arrays
    inputs=[force],
    parameters={mass: 2, wall: 1},  # fields of a C struct, changeable at run time
    f=Matrix([v, -0.1 * v / mass]),  # the rates are f + g * inputs
    g=Matrix([0, 1 / mass]),
    domain={x: [-1.5, 1.5], v: [-3, 3]},  # where the proof must hold
    # Safe where psi >= 0. With epsilon above 0, the filtered input does not jump.
    constraints={"walls": {"psi": wall**2 - x**2, "alpha": s, "epsilon": 0.1}},
    # A controller that would hit the wall, for simulate and tune.
    simulation={
        "initial": {x: 0, v: 0},
        "duration": 10,
        "period": 0.001,
        "nominal": {force: 4 * (1.5 - x) - 3 * v},
    },
)
