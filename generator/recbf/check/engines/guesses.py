"""Look for a solution of a query in floating point, and round it. `confirm` judges the result."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from recbf.check.engines.query import Query, Relation
from recbf.check.engines.query_spans import range_span
from recbf.check.engines.trigonometry import CIRCULAR
from recbf.graph import build as b
from recbf.graph.arb_numbers import ball
from recbf.graph.balls import constant_value
from recbf.graph.floats import Array, FloatFunction, Mask
from recbf.graph.node import Node, Op, symbols_in, walk

# Distances are first-order estimates, as shares of each variable's range.
_MARGINS = (0.1, 0.02, 1e-3, 1e-6)
_THINNER, _THINNEST = 0.02, 1e-8
_ROUNDING, _ON_SURFACE, _OFF_SURFACE = 2e-15, 1e-12, 1e-10
_STEPS, _DIFFERENCE, _LONGEST_STEP = 16, 1e-7, 0.5
_MARKED_EVERY, _LOOKS_AHEAD = 5, 2
_CLEAR = 1e-8
_UNBOUNDED_WIDTH = 4.0


def _landmarks(query: Query) -> dict[Node, list[Node]]:
    """For each variable x, every c for which the query holds x − c. Thin sets gather there."""
    found: dict[Node, list[Node]] = {variable: [] for variable in query.box}
    for node in walk(query.nodes):
        if node.op is Op.SUM and len(node.args) == 1 and node.args[0] in found:
            found[node.args[0]].append(b.number(-node.numbers[1] / node.numbers[0]))
    return found


def _pairs(query: Query) -> Iterator[tuple[int, int]]:
    """The rows of each two variables whose difference the query holds."""
    rows = {variable: row for row, variable in enumerate(query.box)}
    for node in walk(query.nodes):
        is_difference = node.op is Op.SUM and len(node.args) == 2 and not sum(node.numbers[:2])
        if is_difference and set(node.args) <= rows.keys():
            yield rows[node.args[0]], rows[node.args[1]]


def encounters(query: Query, count: int, seed: int) -> Array:
    """Samples in which bodies are near each other or a landmark, at every scale down to 1/1000."""
    points = sample(query, count, seed)
    random = np.random.default_rng(seed + 1)
    share = 10 ** random.uniform(-3, 0, count)
    for row, marks in enumerate(_landmarks(query).values()):
        if marks:
            centres = random.choice([float(ball(mark.numbers[0])) for mark in marks], count)
            points[row] = centres + share * (points[row] - centres)
    for row, other in _pairs(query):
        points[other] = points[row] + share * (points[other] - points[row])
    return points


def sample(query: Query, count: int, seed: int) -> Array:
    """Points of the box, one to a column. Unbounded variables take sizes from 0.1 to 1000."""
    random = np.random.default_rng(seed)
    points = np.empty((len(query.box), count))
    size = 10 ** np.where(np.arange(count) % 3, 0.3, random.uniform(-1, 3, count))
    for row, (variable, marks) in enumerate(_landmarks(query).items()):
        low, high = range_span(query.box[variable])
        free = size * random.standard_normal(count)
        if math.isfinite(high - low):
            points[row] = random.uniform(low, high, count)
        elif low > -math.inf or high < math.inf:
            points[row] = low + abs(free) if low > -math.inf else high - abs(free)
        else:
            points[row] = free
        if marks:
            marked = points[row, _MARKED_EVERY - 1 :: _MARKED_EVERY]
            values = np.clip([float(ball(mark.numbers[0])) for mark in marks], low, high)
            marked[:] = random.choice(values, len(marked))
    return points


class GaussNewton:
    """Gauss–Newton steps onto the equations and into the inequalities, from many points at once."""

    def __init__(self, query: Query) -> None:
        self._query = query
        self._angles = symbols_in(node for node in walk(query.nodes) if node.op in CIRCULAR)
        self._landmarks = _landmarks(query)
        self._function = FloatFunction(query.nodes, query.box)
        ends = np.array([range_span(interval) for interval in query.box.values()]).reshape(-1, 2)
        self._low, self._high = ends[:, :1], ends[:, 1:]
        relations = np.array([atom.relation for atom in query.atoms], dtype=str)[:, None]
        self._equal, self._strict = relations == Relation.ZERO, relations == Relation.POSITIVE

    def _widths(self, points: Array) -> Array:
        width = self._high - self._low
        return np.where(np.isfinite(width), width, _UNBOUNDED_WIDTH + abs(points))

    def _linearise(self, points: Array) -> tuple[Array, Array]:
        """Each atom's signed distance from its surface [atom, point], and unit normals."""
        count = len(points)
        shifts = np.eye(count, count + 1)[:, :, None] * _DIFFERENCE * self._widths(points)[:, None]
        values = self._function(points[:, None] + shifts)
        slopes = np.nan_to_num((values[:, :-1] - values[:, -1:]) / _DIFFERENCE, posinf=0, neginf=0)
        sizes = np.maximum(np.linalg.norm(slopes, axis=1), 1e-300)
        return values[:, -1] / sizes, slopes / sizes[:, None]

    def _solved(self, distances: Array, slack: float = _ON_SURFACE) -> Mask:
        inside = np.where(self._strict, distances > _OFF_SURFACE, distances >= -slack)
        return np.asarray(np.where(self._equal, abs(distances) <= _ON_SURFACE, inside).all(axis=0))

    def _clearance(self, distances: Array) -> Array:
        """The distance from the nearest inequality, and then from the nearest strict one."""
        nearest, strict = (
            np.where(chosen, np.clip(distances, 0, _MARGINS[0]), _MARGINS[0]).min(axis=0)
            for chosen in (~self._equal, self._strict)
        )
        return np.asarray(nearest + strict / 10)

    def _step(self, distances: Array, normals: Array, free: Mask, margins: Array) -> Array:
        wanted = np.where(self._equal, 0.0, margins) - distances
        active = (self._equal | (distances < margins / 2)) & np.isfinite(wanted)
        targets = np.clip(np.nan_to_num(wanted), -1e3, 1e3)
        for _ in range(_LOOKS_AHEAD):
            rows = np.moveaxis(normals * active[:, None] * free, 2, 0)
            gram = rows @ rows.transpose(0, 2, 1) + 1e-11 * np.eye(len(distances))
            weights = np.linalg.solve(gram, (targets * active).T[:, :, None])
            step = (rows.transpose(0, 2, 1) @ weights)[:, :, 0].T
            # Without this, the points would bounce between the two faces of a thin layer.
            broken = ~active & (distances + (normals * step).sum(axis=1) < 0)
            if not broken.any():
                break
            active |= broken
        return np.asarray(step / np.maximum(1, np.linalg.norm(step, axis=0) / _LONGEST_STEP))

    def _project(self, points: Array, free: Mask, margins: Array) -> tuple[Array, Array]:
        """The moved points, and their distances."""
        points = np.clip(points, self._low, self._high)
        distances, normals = self._linearise(points)
        for turn in range(_STEPS):
            # The last steps ask for no margin, which a set with no interior cannot give.
            wanted = margins * np.where(self._strict | (turn < _STEPS // 2), 1.0, 0.0)
            step = self._step(distances, normals, free, wanted)
            blocked = np.where(step < 0, points <= self._low, points >= self._high) & free
            if blocked.any():
                step = self._step(distances, normals, free & ~blocked, wanted)
            if not np.any(abs(step) > 1e-15):
                break
            points = np.clip(points + step * self._widths(points), self._low, self._high)
            distances, normals = self._linearise(points)
        return points, distances

    def upright_solutions(self, starts: Array) -> list[Array]:
        """Those with every angle at 0, the one angle whose sine and cosine C gets exactly."""
        is_angle = np.array([[variable in self._angles] for variable in self._query.box])
        return self.solutions(starts * ~is_angle, ~is_angle) if is_angle.any() else []

    def solutions(self, starts: Array, free: Mask | bool = True, rounds: int = 1) -> list[Array]:
        """The apparent solutions that are reached from the starts, clearest first.

        While there is none, each further round asks for less room, as a thin set has little.
        """
        margins = np.resize(np.array(_MARGINS), starts.shape[1])
        points = starts
        for turn in range(rounds):
            points, distances = self._project(points, np.full(starts.shape, free), margins)
            solved = np.flatnonzero(self._solved(distances))
            if solved.size or turn == rounds - 1:
                break
            margins = np.maximum(margins * _THINNER, _THINNEST)
        clearance = self._clearance(distances)[solved].round(3)
        order = np.lexsort((abs(points[:, solved]).sum(axis=0), -clearance))
        return [points[:, solved[index]] for index in order]

    def is_clear(self, point: Array) -> bool:
        """No strict inequality holds by rounding alone."""
        values = self._function(point[:, None])
        distances, _ = self._linearise(point[:, None])
        return bool(np.all(~self._strict | (np.minimum(values, distances) > _CLEAR)))

    def rounded(self, point: Array) -> tuple[Array, dict[Node, Node]]:
        """A solution nearby, and exact round values for as many of its variables as possible."""
        variables = list(self._query.box)
        distances, _ = self._linearise(point[:, None])
        clearance = float(self._clearance(distances)[0])
        margin = float(np.clip(np.where(self._equal, np.inf, distances).min(), 0, _MARGINS[0]))
        exact: dict[Node, Node] = {}
        # Angles go first: at a round angle the other variables have rational values.
        for variable in sorted(variables, key=lambda v: v not in self._angles):
            row = variables.index(variable)
            values = list(
                dict.fromkeys(self._round_values(variable, point[row], variable in self._angles))
            )
            trials = np.repeat(point[:, None], len(values), axis=1)
            trials[row] = wanted = np.array([constant_value(value) for value in values])
            free = np.array([[v is not variable and v not in exact] for v in variables])
            trials, distances = self._project(trials, free, np.full(len(values), margin))
            good = self._solved(distances, _ROUNDING) & (
                self._clearance(distances) >= clearance / 3
            )
            good &= trials[row] == wanted
            if good.any():
                best = int(np.argmax(good))
                point, exact[variable] = trials[:, best], values[best]
        return point, exact

    def _round_values(self, variable: Node, value: float, is_angle: bool) -> Iterator[Node]:
        """Candidates, roundest first."""
        yield b.ZERO
        exact = Fraction(value)
        for parts in (2, 4, 6) if is_angle else ():
            yield b.scale(Fraction(round(value / math.pi * parts), parts), b.PI)
        steps = [Fraction(1, 2**n) for n in range(3)] + [
            Fraction(1, 10**n) for n in (1, 2, 3, 4, 6, 9)
        ]
        for step in steps:
            nearest = round(exact / step) * step
            yield b.number(nearest)
            yield b.number(nearest + (step if nearest < exact else -step))
        yield b.number(exact.limit_denominator(1000))
        yield from sorted(self._landmarks[variable], key=lambda mark: abs(mark.numbers[0] - exact))[
            :1
        ]
        interval = self._query.box[variable]
        yield from filter(None, (interval.low, interval.high))
        if any(node.op is Op.PI for node in walk(self._query.nodes)):
            yield b.scale(Fraction(value / math.pi).limit_denominator(180), b.PI)
