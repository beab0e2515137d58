"""Holds the compiled filter against what the proof took it to be, before any certificate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from recbf.certify.conditions.filter_rows import Row, barrier_rows, side_rows
from recbf.certify.conditions.held_row import HeldRowTerms
from recbf.certify.conditions.linear_row import LinearRowTerms
from recbf.certify.conditions.obligation import ProofCondition
from recbf.certify.conditions.prediction_error import PredictionErrors, runge_kutta
from recbf.certify.conditions.ranges import covered_ends, row_times
from recbf.certify.conditions.rounding import ARITHMETIC
from recbf.certify.conditions.sampled_step import SampledStep
from recbf.certify.engine.library import Task
from recbf.certify.engine.tape import Term
from recbf.certify.engine.terms import Values
from recbf.certify.proof import Gap, Proof
from recbf.derive.derivation import Derivation
from recbf.derive.effect import RootSearch, effect_range
from recbf.errors import InternalError
from recbf.falsify import SearchFindings
from recbf.falsify.engine import Engine, Trials
from recbf.falsify.region import Region
from recbf.falsify.sampler import Sampler
from recbf.graph import build as b
from recbf.graph.floats import Array, FloatFunction, Mask
from recbf.graph.node import Node
from recbf.model.types import TIME
from recbf.simulate.numbers import named_values

_STATES = 1000


class _GivenErrors(SampledStep):
    """The filter sees the very state, and each error that it predicts is a variable."""

    @cached_property
    def errors(self) -> dict[Node, Term]:
        claimed = self.prediction.claimed if self.prediction else {}
        return {symbol: self.tape.variable(symbol.name, ends) for symbol, ends in claimed.items()}

    @cached_property
    def seen(self) -> Values:
        return self.now.where(self.errors)


def _lies_outside(values: Array, forms: NDArray[np.void]) -> Mask:
    """An enclosure without a value says nothing, but a NaN of the C is outside any other."""
    return np.asarray(~((forms["lo"] <= values) & (values <= forms["hi"]) | np.isnan(forms["lo"])))


class _CrossCheck:
    def __init__(self, derivation: Derivation, engine: Engine, trials: Trials) -> None:
        self._model, self._trials = derivation.model, trials
        self._step = step = _GivenErrors(derivation, ARITHMETIC[engine.precision])
        self._parameters = dict(
            zip(self._model.parameters, engine.parameters(trials).T, strict=True)
        )
        states = dict(zip(self._model.states, trials["x"].T, strict=True))
        self._start = self._parameters | states | {TIME: trials["t"]}
        self._sent = self._inputs_on_their_way()
        self._compiled = engine.rows(trials, self._sent)
        self._point = {term: self._start[symbol] for symbol, term in step.variables.items()}
        self._point |= dict(zip(step.errors.values(), self._compiled.errors.T, strict=True))

    def _inputs_on_their_way(self) -> Array:
        """Anywhere within the bounds, with the axes trial, slot and input."""
        prediction = self._step.derivation.prediction
        bounds = [end for ends in self._step.printed.bounds for end in ends]
        ends = self._evaluated(bounds, self._start).T[:, None, :]
        low, high = ends[..., 0::2], ends[..., 1::2]
        shape = len(self._trials), prediction.sent if prediction else 0, low.shape[-1]
        return np.asarray(low + (high - low) * np.random.default_rng(0).random(shape))

    @staticmethod
    def _evaluated(nodes: Sequence[Node], values: dict[Node, Array]) -> Array:
        return FloatFunction(nodes, values)(np.array(list(values.values())))

    def _enclosed(self, terms: Sequence[Term], more: dict[Term, Array]) -> NDArray[np.void]:
        """With a row for each term, and a column for each trial."""
        arithmetic = self._step.arithmetic
        task = Task([], [terms], arithmetic.rounding, overflow=arithmetic.overflow)
        return task.enclose_at(self._point | more).T

    def _require(self, what: str, differs: Mask) -> None:
        if differs.any():
            state = named_values(self._model.states, self._trials["x"][differs.argmax()], 17)
            raise InternalError(
                f"internal error: {what} in the compiled filter is not what the proof took it to "
                f"be, at {differs.sum()} of {len(differs)} states, such as {state}. There is no "
                "certificate; do not use this model's C, and please report the model"
            )

    def prediction(self, errors: PredictionErrors) -> None:
        """Against the same steps in double precision, wherever those stay in the domain."""
        model, step, duration = self._model, self._step, b.symbol("duration", "cross-check")
        assert step.derivation.prediction
        rates = dict(zip(model.states, step.derivation.prediction.rates, strict=True))
        variables = [*self._start, *model.inputs, duration]
        increments = FloatFunction(runge_kutta(rates, duration), variables)
        low, high = np.array([*(covered_ends(model, x) for x in model.states), row_times(model)]).T
        path = np.column_stack([self._trials["x"], self._trials["t"]])
        covered = ((low <= path) & (path <= high)).all(axis=1)
        for slot, length in enumerate(map(float, errors.steps)):
            lengths = np.full(len(path), length)
            point = [*self._parameters.values(), *path.T, *self._sent[:, slot].T, lengths]
            path = path + np.column_stack([*increments(np.array(point)), lengths])
            covered &= ((low <= path) & (path <= high)).all(axis=1)

        at_end = {step.variables[x]: ends for x, ends in zip(model.states, path.T, strict=False)}
        allowed = self._enclosed([step.now(x) + step.now(x).noise for x in model.states], at_end)
        for state, ahead, forms in zip(model.states, self._compiled.ahead.T, allowed, strict=True):
            self._require(f"the prediction of {state.name}", covered & _lies_outside(ahead, forms))
        for (symbol, (least, most)), found in zip(
            errors.claimed.items(), self._compiled.errors.T, strict=True
        ):
            self._require(symbol.name, covered & ~((least <= found) & (found <= most)))

    def row(self, place: int, row: Row) -> None:
        seen, a, offset = self._step.seen, self._compiled.a[:, place], self._compiled.b[:, place]
        pairs = zip(row.direction, row.direction_errors, strict=True)
        terms, found = [seen(entry) + error for entry, error in pairs], [*a.T]
        if isinstance(row, LinearRowTerms):
            terms, found = [*terms, seen(row.offset) + row.offset_error], [*found, offset]
        differs = _lies_outside(np.array(found), self._enclosed(terms, {})).any(axis=0)
        if isinstance(row, HeldRowTerms):
            differs |= self._is_no_root(row, -offset)
        self._require(f"the row of {row.name}", np.asarray(differs))

    def _is_no_root(self, row: HeldRowTerms, least_effect: Array) -> Mask:
        """At w* no corner's excess is below 0, and one is 0, but for the allowed inaccuracy."""
        effect = self._step.tape.variable("(effect)", (0, 0))
        terms = [one.excess(effect) + one.inaccuracy(effect).either_sign for one in row.corners]
        lowest = self._step.seen(effect_range(self._model, row.direction)[0])
        is_finite = np.isfinite(least_effect)
        forms = self._enclosed([*terms, lowest], {effect: np.where(is_finite, least_effect, 0)})
        too_low, too_high = (forms["hi"][:-1] < 0).any(axis=0), (forms["lo"][:-1] > 0).all(axis=0)
        if isinstance(row.printed.effect, RootSearch):
            # It stops at once if even less than any input gives is enough.
            too_high &= least_effect > forms["hi"][-1]
        return np.asarray(too_low | too_high | ~is_finite)

    def run(self) -> None:
        if self._step.prediction:
            self.prediction(self._step.prediction)
        for place, row in enumerate([*barrier_rows(self._step), *side_rows(self._step)]):
            self.row(place, row)


def _states_of_the_set(engine: Engine, region: Region, known: Trials) -> Trials:
    """Some on its boundary, where the rows act, and some within it."""
    sampler = Sampler(engine, region, np.random.default_rng(0))
    boundary = engine.settled(sampler.on_boundary(_STATES))
    boundary = np.concatenate([boundary[boundary["inside"] != 0], known])[: _STATES // 2]
    within = engine.settled(sampler.within(boundary))
    return np.concatenate([boundary, within[within["inside"] != 0]])


def cross_checked(proof: Proof, derivation: Derivation, findings: SearchFindings) -> Proof:
    """The proof, if the filter that the search compiled agrees with it. Else `InternalError`."""
    if not proof.complete:
        return proof
    picture = findings.picture
    trials = _states_of_the_set(picture.engine, picture.region, picture.inside)
    if not len(trials):
        message = "sampling found no state of the safe set at which to test the compiled filter"
        return replace(proof, complete=False, gaps=(Gap(ProofCondition.NONEMPTY, (), message),))
    _CrossCheck(derivation, picture.engine, trials).run()
    return proof
