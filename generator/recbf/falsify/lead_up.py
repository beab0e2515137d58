"""With a delay: whether a trial's state can have come about, and the input that brought it."""

from __future__ import annotations

import numpy as np

from recbf.falsify.engine import Engine, Outcomes, Trials
from recbf.falsify.state_layout import StateLayout
from recbf.graph.floats import Array, Mask
from recbf.simulate.numbers import StateFunction, domain_limits

_DIFFERENCE = 1e-3  # in input sizes


def began_inside(engine: Engine, trials: Trials, outcomes: Outcomes) -> Mask:
    """Whether the state was in the safe set when it was measured."""
    earlier = trials.copy()
    earlier["x"], earlier["t"] = outcomes["origin"], trials["t"] - engine["delay"]
    return np.asarray((engine.measure(earlier)[0] >= 0).all(axis=1))


class History:
    """The measurement must have been made inside the domain, and the input on its way allowed.

    With `from_the_set`, it must have been made inside the safe set too.
    """

    def __init__(self, layout: StateLayout, from_the_set: bool) -> None:
        model, self._from_the_set = layout.model, from_the_set
        self._domain = domain_limits(model)
        self._limits = StateFunction(model, model.input_constraints.values(), model.inputs)

    def is_possible(self, engine: Engine, trials: Trials, outcomes: Outcomes) -> Mask:
        low, high = self._domain
        origin = outcomes["origin"][:, : len(low)]
        values = [*engine.parameters(trials).T, *trials["sent"].T]
        allowed = self._limits(trials["t"] - engine["delay"], origin, values) >= 0
        possible = ((origin >= low) & (origin <= high)).all(axis=1) & allowed.all(axis=1)
        if self._from_the_set:
            possible &= began_inside(engine, trials, outcomes)
        return np.asarray(possible)


def with_steady_history(engine: Engine, trials: Trials, bounds: Array) -> Trials:
    """The trials with the input on its way under which the state changes least during the delay.

    A quick lag ends the delay close to that input. Run backwards under any other, it explodes.
    """
    sizes = np.where(engine["state_size"] > 0, engine["state_size"], np.inf)

    def change(shift: Array) -> Array:
        shifted = trials.copy()
        shifted["sent"] = sent + shift
        moved: Array = (engine.step(shifted)["origin"] - trials["x"]) / sizes
        return np.nan_to_num(moved, posinf=0, neginf=0)

    # The differences must stay within the bounds, to which the input is clipped.
    shifts = _DIFFERENCE * engine["input_size"]
    sent = np.minimum(trials["sent"], bounds[1] - shifts)
    usual = change(0 * shifts)
    slopes = np.stack([change(shift) - usual for shift in np.diag(shifts)], axis=-1)
    steady = trials.copy()
    steps = np.einsum("kus,ks->ku", np.linalg.pinv(slopes), usual)
    steady["sent"] = np.clip(sent - steps * shifts, *bounds)
    return steady
