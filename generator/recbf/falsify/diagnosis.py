"""What happened in a break, and what to change, in words."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from recbf.derive.exogenous import exogenous_states
from recbf.derive.gains import apply_gain
from recbf.falsify.confirmed_break import Break
from recbf.falsify.engine import Engine
from recbf.falsify.region import Region
from recbf.falsify.scores import Cause
from recbf.falsify.state_layout import StateLayout
from recbf.graph import build as b
from recbf.graph.balls import constant_value
from recbf.graph.node import symbols_in
from recbf.graph.rewrite import substitute
from recbf.model.names import printable
from recbf.simulate.compiled import Status
from recbf.simulate.numbers import named_values

_SUGGESTED_SHARE = 0.05  # of a range, between its end and the constraint that guards it
_LARGE_INPUT = 3.0  # in input sizes
_TUNE = "`recbf tune` searches for gains and margins that hold"


# An α counts as steep if its slope is above this many times 1/period.
STEEP_ALPHA = 2


def steep_alpha_advice(names: str) -> str:
    return (
        f"h of {names} may round to below 0, and its steep α multiplies that; lower filter_alpha "
        "to a slope of 1/period, beyond which it gains nothing"
    )


def listed(names: Iterable[str]) -> str:
    *first, last = map(printable, names)
    return f"{', '.join(first)} and {last}" if first else last


@dataclass(frozen=True)
class Diagnosis:
    """Reads one break. A remedy that is None does not apply."""

    engine: Engine
    region: Region
    found: Break

    @property
    def _layout(self) -> StateLayout:
        return self.engine.layout

    @property
    def _cause(self) -> Cause:
        return self.found.condition.cause

    @property
    def constraints(self) -> tuple[str, ...]:
        """The constraints and the input constraints that take part."""
        layout, index = self._layout, self.found.condition.index
        if self._cause is not Cause.INFEASIBLE:
            return () if self._cause is Cause.LEAVES_DOMAIN else (layout.name(index),)
        names = [*map(layout.name, range(len(layout.rows))), *layout.model.input_constraints]
        slack = self.found.outcome["slack"]
        # A row that is merely tight misses by rounding.
        short = np.flatnonzero(~(slack >= 1e-6 * min(0, np.fmin.reduce(slack))))
        if self.found.outcome["status"] != Status.INFEASIBLE:
            short = np.flatnonzero(~np.isfinite(slack))
        return tuple(dict.fromkeys(names[row] for row in short))

    def _least_h(self) -> float:
        mine = np.flatnonzero(np.equal(self._layout.owners, self.found.condition.index))
        return float(self.found.outcome["after"][mine].min())

    def event(self) -> str:
        outcome, index = self.found.outcome, self.found.condition.index
        if self._cause is Cause.LEAVES_DOMAIN:
            state = self._layout.faces[index].state
            value = named_values([self._layout.states[state]], [outcome["end"][state]], 8)
            return f"one period later the state is outside [domain], with {value}"
        names = listed(self.constraints or ["the rows"])
        if self._cause is Cause.UNSAFE:
            return f"ψ of {names} falls to {outcome['least_psi'][index]:.3g} within one period"
        if self._cause is Cause.LEAVES_SAFE_SET:
            return f"h of {names} is {self._least_h():.3g} one period later"
        if outcome["status"] != Status.INFEASIBLE:
            status = Status(outcome["status"]).name.lower()
            return f"the filter returns {status}" + f" for {names}" * bool(self.constraints)
        together = " at once" if len(self.constraints) > 1 else ""
        return f"no allowed input meets {names}{together}"

    def _loose_end(self) -> tuple[int, int] | None:
        """The state and the side on which the safe set goes on to the break."""
        if self._cause is Cause.LEAVES_DOMAIN:
            face = self._layout.faces[self.found.condition.index]
            return face.state, face.side
        model, box = self._layout.model, self.region.states
        steered = [s not in exogenous_states(model) for s in self._layout.states]
        with np.errstate(all="ignore"):
            beyond = (self.found.trial["x"] - box) * [[-1], [1]] / np.ptp(box, axis=0)
        sides, states = np.nonzero(self.region.unlimited & steered & (beyond > 0))
        # Of a position and the speed that it allows, the speed is the one to limit.
        driven = [self._layout.derivation.system.of_states[model.states[k]] for k in states]
        ranks = [(r.has_input, far) for r, far in zip(driven, beyond[sides, states], strict=True)]
        best = max(range(len(ranks)), key=ranks.__getitem__, default=None)
        return None if best is None else (int(states[best]), int(sides[best]))

    def limit_to_add(self, end: tuple[int, int] | None = None) -> str | None:
        if not (end := end or self._loose_end()):
            return None
        (state, side), box = end, self.region.states
        name = self._layout.states[state].name
        inward = _SUGGESTED_SHARE * np.ptp(box[:, state]) / 2 * (-1 if side else 1)
        digits = 1 - int(np.floor(np.log10(abs(inward))))
        value = round(float(box[side, state] + inward), digits - 1)
        psi = f"{value:.12g} - {name}" if side else f"{name} {'-+'[value < 0]} {abs(value):.12g}"
        return (
            f"nothing bounds {name} from {'above' if side else 'below'}: add a constraint such as "
            f'[constraints.{name}_{"high" if side else "low"}] with psi = "{psi}"'
        )

    def bounds_to_add(self) -> str | None:
        u, inputs = self.found.outcome["u"], self._layout.model.inputs
        free = np.isinf(np.where(u > 0, self.region.inputs[1], self.region.inputs[0]))
        coupled = set(symbols_in(self._layout.model.input_constraints.values()))
        free &= [one not in coupled for one in inputs]
        large = np.flatnonzero(free & (abs(u) > _LARGE_INPUT * self.engine["input_size"]))
        if self._cause is Cause.INFEASIBLE or not large.size:
            return None
        names = listed(inputs[j].name for j in large)
        return f"nothing bounds {names}, and any input is held for a period: add [input_bounds]"

    def _has_order_one(self) -> bool:
        barriers, names = self._layout.derivation.barriers, self.constraints
        return {one.order for one in barriers if one.constraint.name in names} == {1}

    def _with_steep_alpha(self) -> list[str]:
        """Those of the constraints whose α is steep just below 0."""
        layout, names, below = self._layout, self.constraints, b.number(Fraction(-1, 10**9))
        barriers = [one for one in layout.derivation.barriers if one.constraint.name in names]
        slopes = (b.divide(apply_gain(one.gains.filter_alpha, below), below) for one in barriers)
        values = map(constant_value, substitute(slopes, layout.model.parameters))
        return [
            one.constraint.name
            for one, slope in zip(barriers, values, strict=True)
            if slope * layout.usual_period > STEEP_ALPHA
        ]

    def _other_gains(self) -> str:
        names = listed(self.constraints or ["the constraints"])
        if self._cause is Cause.INFEASIBLE:
            if self.found.outcome["status"] != Status.INFEASIBLE:
                return "an expression is undefined or too large here: keep the state away from it"
            if self._has_order_one():
                return (
                    "at order 1 no gain changes the safe set, so the inputs must be able to hold "
                    f"{names} wherever ψ = 0: leave room to stop in psi, or allow more input; "
                    "if they can, raise filter_alpha or lower the margin"
                )
            return (
                "the safe set holds states that the inputs cannot stop: make "
                f"the gains of {names} more cautious (a lower alpha, a steeper gamma), or widen "
                f"[input_bounds]; {_TUNE}"
            )
        if self._cause is Cause.LEAVES_DOMAIN:
            return f"or widen [domain]; or, if the present constraints should bound it, {_TUNE}"
        if self._least_h() >= 0:
            return (
                f"ψ dips between samples: raise epsilon of {names}, or shorten the period; {_TUNE}"
            )
        return (
            f"the prediction over one period is off by more than the margin of {names} allows: "
            f"raise its margin, or shorten the period; {_TUNE}"
        )

    def advice(self) -> str:
        limit = self.limit_to_add()
        if self._cause is Cause.LEAVES_DOMAIN:
            return f"{limit}, {self._other_gains()}"
        usual = self.bounds_to_add() or limit or self._other_gains()
        if self._cause is Cause.INFEASIBLE and (steep := self._with_steep_alpha()):
            return f"{steep_alpha_advice(listed(steep))}. If that is not enough: {usual}"
        return usual
