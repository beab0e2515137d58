"""Seeded random models, and their h, L_f h and L_g h from the definitions by finite differences.

The reference evaluates the model's own text in mpmath and shares no code with recbf.
"""

import json
import random
from dataclasses import dataclass

import mpmath as mp

_UNARY = (
    *("sin({})", "cos({})", "tanh({})", "atan({})", "({})**2", "({})**3", "exp(sin({}))"),
    *("sqrt(1 + ({})**2)", "log(2 + cos({}))", "1/(2 + sin({}))", "tan(sin({}))", "abs({})"),
    *("asin(tanh({})/2)", "acos(sin({})/2)", "sinh(cos({}))", "1/cosh({})", "(2 + cos({}))**k"),
    *("1/(k + exp({}))", "log(1 + k*exp({}))", "max(0, {})**2.5", "(2 + sin({}))**(-3/2)"),
)
_BINARY = (
    *("({} + {})", "({} - {})", "({})*({})", "({})*({})", "(2*{} - {}/4)", "sin({} - {})"),
    *("atan2({}, 2 + sin({}))", "min({}, {})", "max({}, {})", "sign({})*({})"),
)
_ALPHAS = "s", "2*s", "k*s", "s + s**3/4", "tanh(s)"
_GAMMAS = "s*abs(s)", "s**3", "k*s*abs(s)/(1 + abs(s))", "s*sqrt(abs(s))"
_PARAMETERS = {"k": 1.25, "c": -0.5}
_FUNCTIONS = vars(mp) | {"abs": abs, "min": min, "max": max}


def expression(rng, names, depth):
    if depth == 0:
        return rng.choice(names)
    form = rng.choice(_UNARY if rng.random() < 0.45 else _BINARY)
    return form.format(*(expression(rng, names, rng.randrange(depth)) for _ in range(2)))


def _value(text, point):
    return mp.mpf(eval(text, _FUNCTIONS, point))


def _table(name, entries):
    return f"[{name}]\n" + "".join(f"{key} = {json.dumps(v)}\n" for key, v in entries.items())


@dataclass
class RandomModel:
    states: list
    rates: dict
    mechanics: dict
    constraints: list
    inputs = ("u", "w")

    def text(self):
        tables = [_table("parameters", _PARAMETERS), _table("dynamics", self.rates)]
        tables += [_table("mechanics", self.mechanics)] if self.mechanics else []
        tables += [_table(f"constraints.c{i}", row) for i, row in enumerate(self.constraints)]
        return f"states = {self.states}\ninputs = {list(self.inputs)}\n{''.join(tables)}"

    def _field(self, point, u):
        scope = point | dict(zip(self.inputs, u, strict=True))
        rates = {state: _value(rate, scope) for state, rate in self.rates.items()}
        if self.mechanics:
            mass = [
                [_value(entry, scope) for entry in row] for row in self.mechanics["mass_matrix"]
            ]
            forces = [_value(force, scope) for force in self.mechanics["forces"]]
            rates |= zip(self.mechanics["velocities"], mp.lu_solve(mass, forces), strict=True)
        return rates | {"t": 1}

    def _rate(self, function, point, u=(0, 0)):
        step, field = mp.mpf(10) ** -25, self._field(point, u)
        ahead, behind = (
            function(
                {name: value + sign * step * field.get(name, 0) for name, value in point.items()}
            )
            for sign in (1, -1)
        )
        return (ahead - behind) / (2 * step)

    def _h(self, row, level, point):
        if level == 0:
            return _value(row["psi"], point)
        below = self._h(row, level - 1, point)
        alpha, gamma, epsilon = (row[key][level - 1] for key in ("alpha", "gamma", "epsilon"))
        raised = self._rate(lambda moved: self._h(row, level - 1, moved), point)
        raised += _value(alpha, point | {"s": below})
        if row["method"] == "hocbf":
            return raised
        return below - max(0, -_value(gamma, point | {"s": raised - epsilon}))

    def reference(self, x, t):
        """For each constraint: h, L_f h and the row L_g h."""
        with mp.workdps(150):
            values = {**dict(zip(self.states, x, strict=True)), "t": t, **_PARAMETERS}
            point = {name: mp.mpf(value) for name, value in values.items()}
            results = []
            for row in self.constraints:

                def h(moved, row=row):
                    return self._h(row, row["order"] - 1, moved)

                drift, *driven = (self._rate(h, point, u) for u in ((0, 0), (1, 0), (0, 1)))
                results.append([h(point), drift, *(total - drift for total in driven)])
            return [[float(value) for value in result] for result in results]


def _constraint(rng, psi, order):
    return {
        "psi": psi,
        "order": order,
        "method": "hocbf" if rng.random() < 0.15 else "recbf",
        "alpha": [rng.choice(_ALPHAS) for _ in range(order - 1)],
        "gamma": [rng.choice(_GAMMAS) for _ in range(order - 1)],
        "epsilon": [rng.choice((0, 0.25, 1)) for _ in range(order - 1)],
    }


def random_model(seed):
    """Chains of up to three integrators, bent by random terms; some have a mass matrix."""
    rng = random.Random(seed)
    order = rng.choice((2, 2, 3))
    tiers = [[f"{letter}{i}" for letter in "xy"] for i in range(order)]
    seen, rates = ["t", "k", "c"], {}
    for tier, above in zip(tiers, [*tiers[1:], RandomModel.inputs], strict=True):
        seen += tier * 2
        for state, driver in zip(tier, above, strict=True):
            gain, drift = expression(rng, seen, 1), expression(rng, seen, 2)
            rates[state] = f"(2 + sin({gain}))*{driver} + {drift}"
    if rng.random() < 0.3:
        rates["x0"] += f" + ({expression(rng, tiers[0], 1)})*w"
    mechanics = {}
    if rng.random() < 0.35:
        coupling = f"cos({expression(rng, tiers[0], 1)})"
        mechanics = {
            "velocities": tiers[-1],
            "mass_matrix": [["2 + k", coupling], [coupling, "3 + sin(x0)"]],
            "forces": [rates.pop(velocity) for velocity in tiers[-1]],
        }
    constraints = []
    for _ in range(rng.choice((1, 1, 2))):
        bend = expression(rng, [*tiers[0], "t", "c"], 2)
        first = _constraint(rng, "", order)
        # Several of one form become a loop in the C.
        for offset in range(rng.choice((1, 1, 1, 4))):
            constraints.append(first | {"psi": f"{offset + 1}/2 - 3*x0/4 + sin({bend})/2"})
    return RandomModel([state for tier in tiers for state in tier], rates, mechanics, constraints)
