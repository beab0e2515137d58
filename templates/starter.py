"""A recbf model in Python: a cart in wind that must stay between two walls.

recbf runs this file and takes `model`. Try `recbf check`, `simulate`, `certify`, `tune` and
`generate` on it.
"""

from sympy import Matrix, sign, sin, symbols

import recbf

x, v, force, wind, mass, wall, s, t = symbols("x v force wind mass wall s t")

gains = {
    "alpha": 0.1 * s,  # steeper: approach the wall faster
    "gamma": s * abs(s),  # steeper: brake earlier and more gently
    "epsilon": 0.01,  # above 0, the filtered input does not jump
    "filter_alpha": 10 * s,  # steeper: leave the nominal input alone for longer
    "margin": 0.005,  # a reserve for what happens within one period
}

model = recbf.build_model(
    description="A cart between two walls",
    states=[x, v],  # the order of the C arrays
    inputs=[force],
    parameters={mass: 2, wall: 1},  # fields of a C struct, changeable at run time
    disturbances={wind: [-0.2, 0.2]},  # unmeasured; the filter allows for the worst value
    f=Matrix([v, (wind - 0.1 * v) / mass]),  # the rates are f + g * inputs
    g=Matrix([0, 1 / mass]),
    domain={x: [-1.1, 1.1], v: [-2.2, 2.2]},  # where the proof must hold
    input_bounds={force: [-2, 2]},  # what the actuators can deliver
    controller={"period": 0.01},  # the filter runs at this interval, and its input is held
    # Safe where psi >= 0. Two one-sided limits bound the speed, which wall**2 - x**2 would not.
    constraints={"right": {"psi": wall - x, **gains}, "left": {"psi": wall + x, **gains}},
    # A controller that would hit each wall in turn, for simulate and tune.
    simulation={"initial": {x: 0, v: 0}, "duration": 12, "nominal": {force: 2 * sign(sin(t / 2))}},
)
