"""Random chains of integrators with a controller, and their held rows from the definitions.

SymPy takes the Lie derivatives and mpmath does the rest, so nothing is shared with recbf.
"""

import json
import random
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import mpmath as mp
import sympy

STATES = sympy.symbols("x0:4")
_ALPHAS = "s", "2*s", "s + s**3/4", "2*tanh(s)"
_GAMMAS = "s*abs(s)", "3*s*abs(s)/(1 + 2*abs(s))", "s**3", "s*abs(s)/(1 + s**2)"
_BENDS = "sin({})/2", "{}**2/4", "-{}/2"
_GUSTS = {"low": (-0.1, 0.3), "top": (-0.2, 0.2)}


def _gain(text):
    return lambda s: eval(text, {"abs": abs, "tanh": mp.tanh, "s": s})


def barrier(row, y):
    """H: the path of ψ is the polynomial with the derivatives y."""

    def h(level, t):
        if level == 0:
            return sum(value * t**k / mp.factorial(k) for k, value in enumerate(y))
        step, below = mp.mpf(10) ** -20, h(level - 1, t)
        rate = (h(level - 1, t + step) - h(level - 1, t - step)) / (2 * step)
        raised = rate + _gain(row["alpha"])(below)
        if row["method"] == "hocbf":
            return raised
        return below + min(0, _gain(row["gamma"])(raised - row["epsilon"]))

    return h(len(y) - 1, mp.mpf(0))


@dataclass
class Chain:
    """Constraint i is on state i, and so is of order 4 − i."""

    rates: list
    rows: list
    gusts: dict

    def text(self, extra=""):
        tables = {
            "parameters": {"T": 0.05},
            "controller": {"period": "T"},
            "disturbances": self.gusts,
            "dynamics": dict(zip(map(str, STATES), self.rates, strict=True)),
            **{f"constraints.c{i}": row for i, row in enumerate(self.rows)},
        }
        lines = [f"states = {list(map(str, STATES))}", 'inputs = ["u", "w"]']
        for name, table in tables.items():
            lines += [f"[{name}]", *(f"{key} = {json.dumps(v)}" for key, v in table.items())]
        return "\n".join([*lines, extra])

    @cached_property
    def _outputs(self):
        """For each constraint, a function of x: the y's, their slopes in u and in the gusts."""
        inputs, gusts = sympy.symbols(["u", "w"]), sympy.symbols(list(self.gusts))
        field = sympy.Matrix(sympy.sympify(self.rates, rational=True))
        middles = {d: sympy.Rational(str(sum(self.gusts[d.name]) / 2)) for d in gusts}
        drift = field.subs(dict.fromkeys(inputs, 0) | middles)
        functions = []
        for i, row in enumerate(self.rows):
            y, rates = [sympy.sympify(row["psi"], rational=True)], []
            for _ in range(4 - i):
                slope = sympy.Matrix([y[-1]]).jacobian(STATES)
                y.append((slope * drift)[0])
                rates.append((slope * field)[0])
            pushes = [[rate.diff(d) for d in gusts] for rate in rates]
            direction = [rates[-1].diff(u) for u in inputs]
            functions.append(sympy.lambdify([STATES], [y, direction, pushes], "mpmath", cse=True))
        return functions

    def direction(self, index, x):
        return [float(entry) for entry in self._outputs[index](x)[1]]

    def excess(self, index, x, effect, period):
        """The least of H(ahead) − goal over the ends of the gusts, and the size of its terms."""
        with mp.workdps(100):
            row, period = self.rows[index], mp.mpf(period)
            y, _, pushes = self._outputs[index]([mp.mpf(value) for value in x])
            h = barrier(row, y[:-1])
            decay = min(period * _gain(row["filter_alpha"])(h), max(h, 0))
            goal, least = h - decay + period * row["margin"], mp.inf
            for ends in product(*((-(b - a) / 2, (b - a) / 2) for a, b in self.gusts.values())):
                rates = [y[j + 1] + mp.fdot(push, ends) for j, push in enumerate(pushes)]
                rates[-1] += effect
                ahead = [
                    y[j] + sum(r * period**k / mp.factorial(k) for k, r in enumerate(rates[j:], 1))
                    for j in range(len(rates))
                ]
                least = min(least, barrier(row, ahead))
            return float(least - goal), float(1 + abs(goal) + abs(y[0]))


def random_chain(seed, gusts=False):
    rng = random.Random(seed)
    bends = [rng.choice(_BENDS).format(rng.choice(STATES[: i + 1])) for i in range(4)]
    rates = [f"{STATES[i + 1]} + {bends[i]}" for i in range(3)]
    rates.append(f"(2 + sin(x0))*u - w/2 + {bends[3]}")
    if gusts:
        rates[rng.choice((1, 2))] += " + low"
        rates[3] += " + cos(x1)*top"
    rows = []
    for i in range(4):
        alpha = rng.choice(_ALPHAS)
        row = {"psi": f"1 - x{i} + sin(x0)/4", "method": rng.choice(("recbf",) * 4 + ("hocbf",))}
        row |= {"alpha": alpha, "gamma": rng.choice(_GAMMAS), "epsilon": rng.choice((0, 0.25))}
        row |= {"filter_alpha": rng.choice((alpha, alpha, "30*s")), "margin": rng.choice((0, 0.1))}
        rows.append(row)
    return Chain(rates, rows, _GUSTS if gusts else {})
