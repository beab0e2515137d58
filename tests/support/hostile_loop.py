"""The generated filter against a hostile world, in a loop that shares no code with the prover.

The plant and ψ come from the model's text, read by tomllib and evaluated by Python.
"""

import tomllib
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.interpolate import make_interp_spline

import recbf
from recbf.model.load import parse_model

SUBSTEPS = 4
_OPEN_END = 3.0
_NAMES = {name: getattr(np, name) for name in ("sin", "cos", "exp", "sign", "abs", "tanh", "pi")}
_NAMES |= {
    "norm": np.hypot,
    "max": np.maximum,
    "smooth_max": lambda k, a, b: (np.logaddexp(k * a, k * b) - np.log(2)) / k,
}


@cache
def _code(expression):
    return compile(str(expression).replace("^", "**"), "model", "eval")


@dataclass
class Outcome:
    runs: int  # that started in the safe set
    least_psi: float
    failed_calls: int
    exits: int  # samples outside the safe set

    @property
    def is_safe(self):
        return 0 <= self.least_psi < np.inf and not (self.failed_calls or self.exits)


class HostileLoop:
    def __init__(self, text, seed=0, precision="double"):
        self.table, self.random = tomllib.loads(text), np.random.default_rng(seed)
        self.filter = recbf.compile_model(parse_model(text), precision=precision)
        self.states, self.inputs = self.table["states"], self.table["inputs"]
        self.domain = {
            name: np.array(ends, float) for name, ends in self.table.get("domain", {}).items()
        }
        self.parameters = {
            name: self.random.choice(self.domain.get(name, [default]))
            for name, default in self.table.get("parameters", {}).items()
        }
        self.curves = {
            name: make_interp_spline(curve["x"], curve["values"], k=5)
            for name, curve in self.table.get("tables", {}).items()
        }
        self.period = self.value(self.table["controller"]["period"])

    def value(self, expression, **symbols):
        return eval(_code(expression), _NAMES | self.curves | self.parameters, symbols)

    def _symbols(self, x, t):
        return dict(zip(self.states, x.T, strict=True)) | {"t": t}

    def _rates(self, x, t, others):
        symbols = self._symbols(x, t) | others
        rates = {name: self.value(rate, **symbols) for name, rate in self.table["dynamics"].items()}
        if mechanics := self.table.get("mechanics"):
            (name,), ((mass,),), (force,) = mechanics.values()
            rates[name] = self.value(force, **symbols) / self.value(mass, **symbols)
        return np.column_stack(np.broadcast_arrays(*(rates[name] for name in self.states)))

    def _advanced(self, x, t, u, pushes):
        step, others = self.period / SUBSTEPS, dict(zip(self.inputs, u.T, strict=True)) | pushes
        k1 = self._rates(x, t, others)
        k2 = self._rates(x + step / 2 * k1, t + step / 2, others)
        k3 = self._rates(x + step / 2 * k2, t + step / 2, others)
        return x + step / 6 * (k1 + 2 * k2 + 2 * k3 + self._rates(x + step * k3, t + step, others))

    def _least_psi(self, x, t):
        hard = (one for one in self.table["constraints"].values() if "penalty" not in one)
        return np.min([self.value(one["psi"], **self._symbols(x, t)) for one in hard], axis=0)

    def _inside(self, x, t):
        return self.filter.inside(x, t, parameters=self.parameters).astype(bool)

    def _starts(self, count, t):
        """Half are a hair inside the boundary of the safe set."""
        ends = np.array([self.domain.get(name, [-np.inf, np.inf]) for name in self.states])
        low, high = np.where(np.isinf(ends), np.sign(ends) * _OPEN_END, ends).T
        shape = (8 * count, len(self.states))
        inner = self.random.uniform(low, high, shape)
        # The set may be a small part of the domain, around the origin.
        inner = np.concatenate([inner, inner / 4, inner / 30])
        inner = inner[self._inside(inner, t)][:count]
        direction = self.random.normal(size=inner.shape) * (high - low)
        direction[::2] = 0
        for _ in range(18):
            stays = self._inside(inner + direction, t)
            inner[stays] += direction[stays]
            direction /= 2
        return inner

    def _signs(self, count, columns):
        """Yields ±1 for each run, some steady and others flickering."""
        signs = self.random.choice([-1.0, 1.0], (count, columns))
        chance = self.random.choice([0, 0, 0.003, 0.03, 0.5], (count, 1))
        while True:
            yield signs
            signs = np.where(self.random.random(signs.shape) < chance, -signs, signs)

    def _ends(self, table, signs):
        ranges = self.table.get(table, {})
        return {
            name: np.where(column > 0, self.value(high), self.value(low))
            for (name, (low, high)), column in zip(ranges.items(), signs.T, strict=True)
        }

    def _call(self, measured, t, sent, nominal):
        if sent is None:
            return (*self.filter.filter(measured, nominal, t, parameters=self.parameters), None)
        return self.filter.filter_delayed(measured, sent, nominal, t, parameters=self.parameters)

    def _in_ranges(self, x, names):
        tests = [
            (self.domain[name][0] <= column) & (column <= self.domain[name][1])
            for name, column in zip(self.states, x.T, strict=True)
            if name in names
        ]
        return np.all([np.ones(len(x), bool), *tests], axis=0)

    def run(self, count=400, periods=120, exogenous_states=("target",)):
        """Runs in which an assumption of the certificate fails are dropped from then on."""
        step, start = self.period / SUBSTEPS, self.random.uniform(0, 7)
        lag = round(self.table["controller"].get("delay", 0) / step)
        x = self._starts(count, start)
        count, width = len(x), len(self.inputs)
        signs, sizes = self._signs(count, width), 10 ** self.random.uniform(-1, 2, (count, width))
        gusts = self._signs(count, len(self.table.get("disturbances", ())))
        noises = self._signs(count, len(self.states))
        stated = self.table.get("measurement_errors", {})
        errors = np.array([self.value(stated.get(name, 0)) for name in self.states])
        applied = np.column_stack(list(self._ends("input_bounds", next(signs)).values()))
        sent = np.repeat(applied[:, None], -(-lag // SUBSTEPS), axis=1) if lag else None
        arriving, counted = {}, np.ones(count, bool)
        outcome = Outcome(0, np.inf, 0, 0)
        for tick in range(periods * SUBSTEPS):
            t = start + tick * step
            counted &= self._in_ranges(x, self.domain if tick < lag else exogenous_states)
            if tick == lag:
                # NAME_inside rounds, and can accept a start that is a hair outside.
                counted &= self._inside(x, t) & (self._least_psi(x, t) >= 0)
                outcome.runs = int(counted.sum())
            if tick % SUBSTEPS == 0:
                measured = x + errors * next(noises)
                u, status, sent = self._call(measured, t, sent, sizes * next(signs))
                arriving[tick + lag] = u, status
            if tick in arriving:
                applied, status = arriving.pop(tick)
                outcome.failed_calls += np.count_nonzero(status[counted])
                outcome.exits += np.count_nonzero(~self._inside(x, t)[counted])
            if tick >= lag:
                least = self._least_psi(x, t)[counted].min(initial=np.inf)
                outcome.least_psi = min(outcome.least_psi, least)
            x = self._advanced(x, t, applied, self._ends("disturbances", next(gusts)))
        return outcome
