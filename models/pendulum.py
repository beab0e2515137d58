"""A model in Python: a pendulum whose equation of motion comes from its Lagrangian.

The nominal torque pumps the swing at its natural frequency; the filter keeps the angle in bounds.
"""

from sympy import cos, pi, sin, symbols
from sympy.physics.mechanics import LagrangesMethod, dynamicsymbols

import recbf

theta, torque = dynamicsymbols("theta torque")
mass, length, g, theta_max, s, t = symbols("mass length g theta_max s t")
omega = theta.diff(t)

kinetic = mass * (length * omega) ** 2 / 2
potential = -mass * g * length * cos(theta) - torque * theta
lagrange = LagrangesMethod(kinetic - potential, [theta])
lagrange.form_lagranges_equations()

model = recbf.build_model(
    description="A pendulum, derived from its Lagrangian, stays within an angle of the vertical",
    states=[theta, omega],
    inputs=[torque],
    parameters={mass: 1, length: 1, theta_max: pi / 4},
    constants={g: 9.81},
    mechanics=lagrange,
    domain={theta: [-pi / 2, pi / 2], omega: [-4, 4]},
    constraints={"swing": {"psi": theta_max**2 - theta**2, "alpha": 4 * s, "epsilon": 0.5}},
    simulation={
        "initial": {theta: 0, omega: 0},
        "duration": 15,
        "period": 0.005,
        "nominal": {torque: 2 * sin(3 * t)},
    },
)
