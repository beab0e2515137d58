"""One finished simulation: its rows, its measures and what they mean."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recbf.derive.derivation import Derivation
from recbf.emit.precision import Precision
from recbf.graph.derivative import differentiate
from recbf.graph.floats import Array
from recbf.model.names import printable
from recbf.model.types import Model
from recbf.simulate.compiled import Status
from recbf.simulate.loop import SLIDING_SLACK, Ending
from recbf.simulate.numbers import StateFunction, named_values

# The errors of many steps add up to a few times the tolerance of one.
_ACCUMULATION = 10
_OVERFLOW = 1e30
_LISTED_CONSTRAINTS = 8


@dataclass(frozen=True, eq=False)
class Run:
    """Arrays have a row for each time in `t`. The measures also cover the times between rows."""

    derivation: Derivation
    precision: Precision
    label: str  # the method
    parameters: Array
    trial: np.void
    outcome: np.void
    rows: Array  # the columns of the CSV

    @property
    def model(self) -> Model:
        return self.derivation.model

    def _columns(self, group: int) -> Array:
        nu, nh = len(self.model.inputs), len(self.model.constraints)
        return np.split(self.rows, np.cumsum([1, len(self.model.states), nu, nu, nh, nh]), 1)[group]

    @property
    def t(self) -> Array:
        return self.rows[:, 0]

    @property
    def x(self) -> Array:
        return self._columns(1)

    @property
    def u(self) -> Array:
        return self._columns(2)

    @property
    def nominal(self) -> Array:
        return self._columns(3)

    @property
    def psi(self) -> Array:
        return self._columns(4)

    @property
    def h(self) -> Array:
        return self._columns(5)

    @property
    def status(self) -> Array:
        return self.rows[:, -1]

    @property
    def least_psi(self) -> Array:
        return np.asarray(self.outcome["least_psi"])

    @property
    def least_h(self) -> Array:
        return np.asarray(self.outcome["least_h"])

    @property
    def peak_input(self) -> Array:
        return np.asarray(np.fmax(self.outcome["peak_input"], abs(self.u[-1])))

    @property
    def peak_rate(self) -> Array:
        return np.asarray(self.outcome["peak_rate"])

    @property
    def acted_share(self) -> float:
        return float(self.outcome["acted_time"] / self.t[-1]) if self.t[-1] else 0.0

    @property
    def infeasible_steps(self) -> int:
        return int(self.outcome["infeasible_steps"])

    @property
    def ending(self) -> Ending:
        return Ending(int(self.outcome["ending"]))

    @cached_property
    def violated(self) -> list[int]:
        """The constraints whose ψ was NaN, or below 0 by more than the integrator's error."""
        model, times = self.model, self.outcome["least_psi_time"]
        error = _ACCUMULATION * self.trial["tolerance"]
        error *= SLIDING_SLACK if self.outcome["sliding_time"] else 1
        violated = []
        for index in np.flatnonzero(~(self.least_psi >= 0)).tolist():
            row = min(int(np.searchsorted(self.t, times[index])), len(self.t) - 1)
            slopes = [differentiate(model.constraints[index].psi, state) for state in model.states]
            gradient = StateFunction(model, slopes)(self.t[row], self.x[row], self.parameters)
            # Only the sizes up to then: a later divergence excuses nothing.
            with np.errstate(all="ignore"):
                allowance = error * abs(gradient) @ abs(self.x[: row + 1]).max(axis=0)
            if not -self.least_psi[index] <= allowance < math.inf:
                violated.append(index)
        return violated

    @property
    def safe(self) -> bool:
        """Whether the run reached its end with ψ ≥ 0 throughout."""
        return self.ending is Ending.FINISHED and not self.violated

    def _names(self, indices: Iterable[int]) -> str:
        return ", ".join(printable(self.model.constraints[index].name) for index in indices)

    def _escape(self) -> str:
        usual = np.median(abs(self.u[:-1]), axis=0) if len(self.t) > 1 else 0
        growing = np.flatnonzero(abs(self.u[-1]) > 1e3 * (usual + 1e-3))
        inputs = named_values([self.model.inputs[j] for j in growing], self.u[-1, growing], 3)
        if inputs and abs(self.u[-1]).max() > 1e3 * abs(self.nominal[-1]).max():
            return f"the filter's input grows without bound ({inputs})"
        return "the state or its rate grows without bound"

    def failure(self) -> str | None:
        """Why the run ended early, when and where."""
        where = f"t = {self.t[-1]:.6g} s, {named_values(self.model.states, self.x[-1])}"
        if self.ending is Ending.FINISHED:
            return None
        if self.ending is Ending.ESCAPED:
            return f"finite escape at {where}: {self._escape()}"
        if self.ending is not Ending.UNDEFINED:
            return (
                f"the integrator gave up at {where}: the loop is too stiff or too fast for it; "
                "this says nothing of the time after"
            )
        if self.outcome["fault"] == Status.INVALID:
            return f"the filter refuses its bounds, weights or penalties at {where}"
        if abs(self.x[-1]).max() > _OVERFLOW:
            return f"the state diverged until numbers overflowed at {where}"
        culprit = "the filter or the nominal input" if self.outcome["fault"] else "the dynamics"
        culprit = "ψ" if np.isnan(self.least_psi).any() else culprit
        return f"{culprit} gave NaN or infinity at {where}"

    def _start(self) -> Iterator[str]:
        if outside := [index for index in self.violated if self.psi[0, index] < 0]:
            yield f"the start is unsafe: ψ < 0 for {self._names(outside)}"
        margins = (
            StateFunction(self.model, barrier.safe_set)(0, self.x[0], self.parameters)
            for barrier in self.derivation.barriers
        )
        late = [i for i, margin in enumerate(margins) if (margin < 0).any() and i not in outside]
        if late and self.trial["filtered"]:
            yield f"the start is outside the safe set of {self._names(late)}: no guarantee holds"

    def _measures(self) -> Iterator[str]:
        shown = sorted(np.argsort(np.nan_to_num(self.least_psi, nan=-np.inf))[:_LISTED_CONSTRAINTS])
        for i in shown:
            yield (
                f"{self._names([i])}: least ψ {self.least_psi[i]:.6g} at "
                f"{self.outcome['least_psi_time'][i]:.6g} s, least h {self.least_h[i]:.6g}"
            )
        if hidden := len(self.least_psi) - len(shown):
            yield f"and {hidden} constraints whose ψ stayed higher"
        for u, peak, rate in zip(self.model.inputs, self.peak_input, self.peak_rate, strict=True):
            yield f"{u.name}: peak input {peak:.6g}, peak rate {rate:.6g} per s"
        if self.trial["filtered"]:
            first = f", from {self.outcome['first_infeasible']:.6g} s"
            yield (
                f"the filter acted {self.acted_share:.1%} of the time; infeasible steps: "
                f"{self.infeasible_steps}{first if self.infeasible_steps else ''}"
            )

    def verdict(self) -> str:
        if self.violated and not np.isnan(self.least_psi).any():
            return f"UNSAFE: ψ < 0 for {self._names(self.violated)}"
        if not self.safe:
            return "FAILED"
        grazed = " to within the integrator's error" if (self.least_psi < 0).any() else ""
        lucky = ", but the filter was infeasible at times" if self.infeasible_steps else ""
        return f"safe{grazed}{lucky}"

    def summary(self) -> str:
        timing = (
            f"sampled every {self.trial['tick']:g} s" if self.trial["sampled"] else "continuous"
        )
        lines = [*self._start(), *filter(None, [self.failure()]), *self._measures()]
        if (sliding := self.outcome["sliding_time"]) > 1e-3 * self.t[-1]:
            lines.append(
                f"for {sliding:.3g} s the state slid along a jump or steep step in its rates; "
                "a sampled input chatters there, and a continuous one is shown as its mean"
            )
        head = f"{self.model.name}, {self.label}, {self.trial['duration']:g} s, {timing}"
        return "\n  ".join([f"{head}: {self.verdict()}", *lines])
