"""The faces of `[domain]` that the loop can cross, beyond which nothing is proved.

The loop can cross a face if, at a state on it that is safe for every hard constraint, an allowed
input that meets every inequality points outwards.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from recbf.check.engines.guesses import sample
from recbf.check.engines.query import Atom, Box, Query, positive, range_atoms
from recbf.check.premises.singularities import sees_whole_turns
from recbf.check.problem.actuators import allowed
from recbf.check.problem.setting import SAFE_SET, SCOPE, Setting, within
from recbf.check.results import Exit
from recbf.derive.barrier import Barrier
from recbf.derive.exogenous import exogenous_states
from recbf.derive.gains import apply_gain
from recbf.graph import build as b
from recbf.graph.balls import constant_value
from recbf.graph.derivative import Derivative
from recbf.graph.floats import FloatFunction
from recbf.graph.node import Node, symbols_in, walk
from recbf.model.types import TIME, Interval

# The values that one evaluation may hold, and the largest query that is worth a proof.
_MOST_VALUES, _MOST_NODES = 4_000_000, 300
_FEWEST_SAMPLES, _MOST_SAMPLES = 32, 1000


@dataclass(frozen=True)
class _Face:
    variable: Node
    end: Node
    side: int  # 1 for the upper end, −1 for the lower

    def leaving(self, rates: Mapping[Node, Node]) -> Node:
        return b.scale(self.side, rates[self.variable])

    @property
    def ranges(self) -> Box:
        return {self.variable: Interval(self.end, self.end)}


def _is_small(atoms: Sequence[Atom]) -> bool:
    return len(walk(atom.node for atom in atoms)) <= _MOST_NODES


def _has_sampled_solution(query: Query) -> bool:
    """The last atom is strict, and the others are not."""
    function = FloatFunction(query.nodes, query.box)
    count = min(max(_MOST_VALUES // max(len(function), 1), _FEWEST_SAMPLES), _MOST_SAMPLES)
    points = sample(query, count, seed=0)
    # Among many constraints, safe states are likelier near the middle.
    middle = np.median(points, axis=1, keepdims=True)
    shares = np.random.default_rng(0).random(count) ** (3 * (np.arange(count) % 2))
    values = function(middle + shares * (points - middle))
    return bool(((values >= 0).all(axis=0) & (values[-1] > 0)).any())


class ExitFinder:
    def __init__(self, setting: Setting, hard: Sequence[Barrier]) -> None:
        self._setting, model, fix = setting, setting.model, setting.fix
        self._drivers = {*model.inputs, *model.disturbances}
        # A list may be empty, so its constraints close a face only for one another.
        is_one_list = len({one.constraint.over and one.constraint.over.name for one in hard}) == 1
        self._closing = [one for one in hard if is_one_list or not one.constraint.over]
        rates = dict(zip(model.states, setting.system.state_rates, strict=True))
        rates |= {variable: one.drift for variable, one in setting.system.exogenous_rates.items()}
        self._rates = {variable: fix(rate) for variable, rate in rates.items()}
        self._limits = list(allowed(setting, model.inputs))
        self._ranges = {}
        for symbol, written in (*model.input_bounds.items(), *model.disturbances.items()):
            interval = setting.fixed(written)
            self._limits += range_atoms(symbol, interval)
            if all(end is None or end.is_constant for end in (interval.low, interval.high)):
                self._ranges[symbol] = interval
        self._atoms = [*self._demands(self._closing), *self._limits]
        self._relied_on = [*self._demands(hard), *self._limits] if hard else []

    def _demands(self, barriers: Sequence[Barrier]) -> Iterator[Atom]:
        for one in barriers:
            row = b.add(one.residual, b.dot(one.lgh, self._setting.model.inputs))
            yield from within(map(self._setting.fix, [*one.safe_set, row]), SAFE_SET)

    def _faces(self, roots: Sequence[Node]) -> Iterator[_Face]:
        """Those of the variables that the roots hold, but for angles that go all the way round."""
        held = set(symbols_in(roots))
        for variable in (*self._setting.moving, TIME):
            interval = self._setting.box.get(variable, Interval())
            low, high = interval.low, interval.high
            is_round = low and high and constant_value(b.subtract(high, low)) >= math.tau
            if variable in held and (not is_round or sees_whole_turns(variable, roots)):
                yield from (_Face(variable, end, s) for end, s in ((low, -1), (high, 1)) if end)

    def _is_held_back(self, face: _Face, barrier: Barrier) -> bool:
        """ḣ ≥ −α(h) closes the face, whatever the inputs may do to the states that they drive."""
        setting = self._setting
        margins = [setting.fix(margin) for margin in barrier.safe_set]
        rates = {v: self._free_rate(v) for v in symbols_in(margins) if v in self._rates}
        if face.variable not in rates:
            return False
        decay = setting.fix(apply_gain(barrier.gains.filter_alpha, barrier.h))
        kept = b.add(Derivative(rates)(margins[-1]), decay)
        atoms = [*within([*margins, kept], SAFE_SET), positive(face.leaving(rates))]
        return _is_small(atoms) and setting.excludes(atoms, face.ranges)

    def _free_rate(self, variable: Node) -> Node:
        rate = self._rates[variable]
        is_driven = not self._drivers.isdisjoint(symbols_in([rate]))
        return b.symbol_for("rate of {}", SCOPE, variable) if is_driven else rate

    def _is_crossed(self, face: _Face) -> bool | None:
        # A limit on this variable alone settles it far sooner than sampling all the constraints.
        own = (one for one in self._closing if symbols_in([one.constraint.psi]) == [face.variable])
        if any(self._is_held_back(face, barrier) for barrier in own):
            return False
        setting, leaving = self._setting, positive(face.leaving(self._rates))
        atoms = [*self._atoms, leaving]
        query = setting.query(atoms, {**self._ranges, **face.ranges})
        if _has_sampled_solution(query):
            return True
        if any(self._is_held_back(face, barrier) for barrier in self._closing):
            return False
        if _is_small(atoms) and setting.prover.looks_solvable(query):
            return True
        closings = filter(_is_small, ([*self._limits, leaving], atoms))
        return False if any(setting.excludes(one, face.ranges) for one in closings) else None

    def exits(self) -> tuple[Exit, ...]:
        """Of the faces that the proofs rest on, and of those that keep such a face closed."""
        roots = [atom.node for atom in self._relied_on]
        answers: dict[_Face, bool | None] = {}
        while faces := [face for face in self._faces(roots) if face not in answers]:
            answers |= {face: self._is_crossed(face) for face in faces}
            roots += [self._rates[face.variable] for face in faces if answers[face] is False]
        model = self._setting.model
        steered = set(model.states) - exogenous_states(model)
        return tuple(
            Exit(
                face.variable.name,
                constant_value(face.end),
                is_found=bool(answer),
                is_steered=face.variable in steered,
            )
            for face, answer in answers.items()
            if answer is not False
        )
