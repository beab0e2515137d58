"""A search for a state that a proof covers and at which single precision gives no number."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from recbf.check.engines.guesses import sample
from recbf.check.engines.query import nonnegative
from recbf.check.engines.query_spans import range_span
from recbf.check.problem.setting import Setting
from recbf.check.report import Report
from recbf.check.reporting.name_lists import name_list
from recbf.check.results import Condition, ConstraintResult, Scope, Verdict, assignments
from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.graph.floats import Array, FloatFunction
from recbf.graph.node import Node, Op, walk
from recbf.graph.rewrite import without_aliases
from recbf.graph.text import brief
from recbf.model.types import Interval

_MOST_VALUES = 2_000_000
_FEWEST_SAMPLES, _MOST_SAMPLES, _LEADERS = 64, 2000, 8
_SECONDS = 5.0
_RADII = (0.3, 0.1, 0.03, 0.01, 1e-3)


class _Search:
    def __init__(self, setting: Setting, barrier: Barrier, result: ConstraintResult) -> None:
        margins = barrier.safe_set
        self._margins = len(margins)
        # The parameters stay symbols, as in the C: folding them in could hide a large product.
        self._roots = without_aliases([*margins, barrier.residual, *barrier.lgh])
        defaults = setting.model.parameters.items()
        self._fixed = {p: Interval(value, value) for p, value in defaults if p not in setting.box}
        self._query = setting.query(map(nonnegative, self._roots), self._fixed)
        self._nodes = walk(self._roots)
        self._steps = {n: FloatFunction([n], n.args) for n in self._nodes if n.op is not Op.SYMBOL}
        self._in_double = FloatFunction(self._nodes, self._query.box)
        ends = np.array([range_span(interval) for interval in self._query.box.values()])
        self._low, self._high = ends[:, :1], ends[:, 1:]
        # Far enough outside the safe set anything overflows, so that counts only in a finite box.
        is_finite = np.isfinite(self._high - self._low).all()
        is_everywhere = result.scope is Scope.DOMAIN and is_finite
        self._depth = math.inf if is_everywhere else result.delta or 0.0

    def _values(self, points: Array) -> tuple[dict[Node, Array], dict[Node, Array]]:
        """Every node in double precision, and with each result rounded to single."""
        nothing = np.empty((0, points.shape[1]))
        given = dict(zip(self._query.box, points, strict=True))
        values: dict[Node, Array] = {}
        for node in self._nodes:
            if node in given:
                exact = given[node]
            else:
                operands = np.array([values[arg] for arg in node.args]) if node.args else nothing
                exact = self._steps[node](operands)[0]
            values[node] = exact.astype(np.float32).astype(float)
        return dict(zip(self._nodes, self._in_double(points), strict=True)), values

    def _culprit(self, point: Array) -> Node:
        """The first term that single precision loses and double precision does not."""
        double, single = self._values(point[:, None])
        return next(n for n in self._nodes if np.isfinite(double[n]) > np.isfinite(single[n]))

    def run(self) -> tuple[dict[str, float], Node] | None:
        """Climb towards the largest intermediate values, from samples and corners."""
        random = np.random.default_rng(0)
        count = min(max(_MOST_VALUES // len(self._nodes), _FEWEST_SAMPLES), _MOST_SAMPLES)
        points = sample(self._query, count, seed=0)
        widths = np.ptp(points, axis=1, keepdims=True)
        corners = np.where(random.random(points.shape) < 0.5, self._low, self._high)
        points[:, ::4] = np.where(np.isfinite(corners), corners, points)[:, ::4]
        for radius in _RADII:
            double, single = self._values(points)
            exact, rounded = (np.array([v[r] for r in self._roots]) for v in (double, single))
            least = exact[: self._margins].min(axis=0)
            covered = (least >= -self._depth) & np.isfinite(exact).all(axis=0)
            lost = np.flatnonzero(covered & ~np.isfinite(rounded).all(axis=0))
            if lost.size:
                # A safe state, and one near the origin, is the most telling.
                order = np.lexsort((abs(points[:, lost]).sum(axis=0), least[lost] < 0))
                point = points[:, lost[order[0]]]
                values = zip(self._query.box, point.tolist(), strict=True)
                return {v.name: x for v, x in values if v not in self._fixed}, self._culprit(point)
            sizes = np.nan_to_num(np.abs(list(double.values()))).max(axis=0) * covered
            leaders = np.resize(np.argsort(-sizes)[:_LEADERS], count)
            moved = points[:, leaders] + radius * widths * random.standard_normal(points.shape)
            points = np.clip(moved, self._low, self._high)
        return None


def with_overflows(derivation: Derivation, report: Report) -> Report:
    """Add one finding for all the constraints that overflow. A search can miss a state."""
    setting, deadline = Setting(derivation.system), time.process_time() + _SECONDS
    found, unreached = {}, []
    results = {result.name: result for result in report.constraints}
    for barrier in derivation.barriers:
        result = results[barrier.constraint.name]
        if time.process_time() > deadline:
            unreached.append(result.name)
            continue
        with np.errstate(all="ignore"):
            if result.counterexample is None and (hit := _Search(setting, barrier, result).run()):
                found[result.name] = hit
    if unreached:
        late = f"there was no time to search {name_list(unreached)} for a single-precision overflow"
        report = replace(report, faults=(*report.faults, late))
    if found:
        (name, (point, term)), *others = found.items()
        likewise = f", and so it does in {name_list([n for n, _ in others])}" if others else ""
        message = (
            f"single precision overflows in {name} at {assignments(point, 7)}{likewise}: "
            f"{brief(term)} is not finite there, so the filter returns RECBF_NOT_FINITE. Use "
            "double precision, rescale the units, or write a log of exponentials as smooth_max"
        )
        overflow = Condition("single_precision", Verdict.REFUTED, message, point)
        report = replace(report, conditions=(*report.conditions, overflow))
    return report
