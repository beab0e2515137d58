"""One finished simulation, and its summary in words."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from recbf.model.names import printable
from recbf.simulate.compiled import Status
from recbf.simulate.ending import Ending
from recbf.simulate.findings import Findings, RangeExit
from recbf.simulate.numbers import named_values
from recbf.simulate.remedies import advice, other_period

_OVERFLOW = 1e30
_MOST_LISTED = 8


def _listed(texts: Sequence[str]) -> str:
    hidden = len(texts) - _MOST_LISTED
    return ", ".join(texts[:_MOST_LISTED]) + (f" and {hidden} more" if hidden > 0 else "")


def _exits(exits: Iterable[RangeExit]) -> str:
    return _listed([f"{one.name} beyond {one.end:.6g} at {one.time:.6g} s" for one in exits])


class Run(Findings):
    """The arrays of a `Trace`, the `Findings` in them, and what they mean."""

    def _names(self, indices: Iterable[int]) -> str:
        return _listed([printable(self.model.constraints[index].name) for index in indices])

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
        if self.ending is Ending.IMPULSE:
            return f"impulse at {where}: a rate is so large there that the state would jump"
        if self.ending is not Ending.UNDEFINED:
            return (
                f"the integrator gave up at {where}: the loop is too stiff or too fast for it; "
                "this says nothing of the time after"
            )
        if self.outcome["fault"] == Status.INVALID:
            return f"the filter refuses its bounds, cost, penalties or period at {where}"
        if abs(self.x[-1]).max() > _OVERFLOW:
            return f"the state diverged until numbers overflowed at {where}"
        culprit = "the filter or the nominal input" if self.outcome["fault"] else "the dynamics"
        culprit = "ψ" if np.isnan(self.least_psi).any() else culprit
        return f"{culprit} gave NaN or infinity at {where}"

    def _start(self) -> Iterator[str]:
        if unsafe := [index for index in self.violated if self.psi[0, index] < 0]:
            yield f"the start is unsafe: ψ < 0 for {self._names(unsafe)}"
        late = [index for index in self.started_outside if index not in unsafe]
        if late and self.trial["filtered"]:
            yield f"the start is outside the safe set of {self._names(late)}: no guarantee holds"

    def _measure(self, index: int) -> str:
        constraint = self.model.constraints[index]
        name = self._names([index]) + ("" if constraint.penalty is None else " (soft)")
        item = ""
        if constraint.over:
            count = self.items[constraint.over.name].shape[1]
            if not count:
                return f"{name}: no items"
            item = f" ({constraint.over.name}[{self.outcome['least_psi_item'][index]}] of {count})"
        psi, h = self.least_psi[index], self.least_h[index]
        time = self.outcome["least_psi_time"][index]
        return f"{name}: least ψ {psi:.6g} at {time:.6g} s{item}, least h {h:.6g}"

    def _measures(self) -> Iterator[str]:
        lowest = np.argsort(np.nan_to_num(self.least_psi, nan=-np.inf), kind="stable").tolist()
        groups = [one.group for one in self.model.constraints]
        for name in filter(None, dict.fromkeys(groups)):
            yield f"{name}, nearest {self._measure(next(i for i in lowest if groups[i] == name))}"
        lowest = [index for index in lowest if not groups[index]]
        hard = set(self.hard).intersection(lowest)
        soft = set(lowest) - hard
        for group, kind in ((hard, "constraints"), (soft, "soft constraints")):
            shown = [index for index in lowest if index in group][:_MOST_LISTED]
            yield from map(self._measure, sorted(shown))
            if hidden := len(group) - len(shown):
                yield f"and {hidden} {kind} whose ψ stayed higher"
        for u, peak, rate in zip(self.model.inputs, self.peak_input, self.peak_rate, strict=True):
            yield f"{u.name}: peak input {peak:.6g}, peak rate {rate:.6g} per s"
        if self.trial["filtered"]:
            first = f", from {self.outcome['first_infeasible']:.6g} s"
            yield (
                f"the filter acted {self.acted_share:.1%} of the time; infeasible steps: "
                f"{self.infeasible_steps}{first if self.infeasible_steps else ''}"
            )

    def _filter_events(self) -> Iterator[str]:
        if built_for := other_period(self):
            yield f"the filter was built for a period of {built_for:g} s, and is not told otherwise"
        if self.beyond_model:
            yield f"the filter does not allow for {_exits(self.beyond_model)}"
        if left := self.left_safe_set:
            places = [
                f"{self._names([i])} by {left[i]:.6g} s" for i in sorted(left, key=left.__getitem__)
            ]
            yield f"the run left the safe set of {_listed(places)}"
        if self.stall:
            first, last = self.stall
            nearest = min(self.hard, key=lambda index: self.h[last, index], default=None)
            until = "the end" if last == len(self.t) - 1 else f"{self.t[last]:.3g} s"
            yield (
                f"the system stalled against the filter: from {self.t[first]:.3g} s to {until} "
                "its states stood still"
                + ("" if nearest is None else f", nearest to {self._names([nearest])}")
            )

    def _events(self) -> Iterator[str]:
        if self.left_domain:
            yield f"the run left the domain, so no proof covers it: {_exits(self.left_domain)}"
        if self.trial["filtered"]:
            yield from self._filter_events()
        if (sliding := self.outcome["sliding_time"]) > 1e-3 * self.outcome["time"]:
            yield (
                f"for {sliding:.3g} s the state slid along a jump or steep step in its rates; "
                "a sampled input chatters there, and a continuous one is shown as its mean"
            )

    def verdict(self) -> str:
        if self.violated and not np.isnan(self.least_psi).any():
            return f"UNSAFE: ψ < 0 for {self._names(self.violated)}"
        if not self.safe:
            return "FAILED"
        grazed = " to within the integrator's error" * bool((self.least_psi[self.hard] < 0).any())
        caveats = ["the filter was infeasible at times"] * bool(self.infeasible_steps)
        if self.gave_way:
            plural = "s" * (len(self.gave_way) > 1)
            caveats.append(f"the soft constraint{plural} {self._names(self.gave_way)} gave way")
        return f"safe{grazed}" + (f", but {' and '.join(caveats)}" if caveats else "")

    def _conditions(self) -> Iterator[str]:
        trial = self.trial
        yield from (self.model.name, self.label, f"{trial['duration']:g} s")
        yield f"sampled every {trial['tick']:g} s" if trial["sampled"] else "continuous"
        if trial["delay"]:
            yield f"delay {trial['delay']:g} s"
        if len(self.scenario.measurement_errors) < len(self.model.measurement_errors):
            yield f"seed {trial['seed']}"

    def summary(self) -> str:
        lines = [f"{', '.join(self._conditions())}: {self.verdict()}", *self._start()]
        lines += [*filter(None, [self.failure()]), *self._measures(), *self._events()]
        return "\n  ".join([*lines, *(f"try {cure}" for cure in advice(self))])
