"""The ways in which L_g h = 0 and L_f h + α(h) < margin could hold together, as queries."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

from recbf.check.engines.query import Atom, negative, positive, zero
from recbf.check.premises.gain_classes import GainRules
from recbf.check.problem.regimes import Pattern, Regime, regime
from recbf.check.problem.setting import SAFE_SET, SCOPE, Binder, Depth, Setting, within
from recbf.check.problem.vanishing import Locus, Vanishing, VanishingRows
from recbf.check.results import Verdict
from recbf.derive.barrier import Barrier
from recbf.graph import build as b
from recbf.graph.node import Node
from recbf.model.types import Method

_RATIO = b.symbol("ratio", SCOPE)


@dataclass(frozen=True)
class Case:
    """One piece of the set where L_g h = 0."""

    # Simpler queries that every point of the piece satisfies, built when they are asked for.
    relaxations: Callable[[], Iterator[list[Atom]]]
    # The piece itself, and then that with the inequality failing.
    points: Callable[[], list[Atom]]
    failures: Callable[[], list[Atom]]


def _bound(bind: Binder, atoms: Iterable[Atom]) -> list[Atom]:
    return [Atom(bind(atom.node), atom.relation) for atom in atoms]


class Inequality:
    def __init__(self, setting: Setting, rows: VanishingRows, barrier: Barrier) -> None:
        self.setting, self.rows, self.barrier = setting, rows, barrier
        self.rules = GainRules(setting, barrier)
        self.psi = setting.fix(barrier.constraint.psi)
        self.margins = [setting.fix(margin) for margin in barrier.safe_set]
        self.levels = len(barrier.shape.construction.switches)
        self.is_recbf = barrier.constraint.method is Method.RECBF and self.levels > 0
        self.is_mixed = barrier.order > barrier.relative_degree
        self.regime: Callable[[Pattern], Regime] = cache(lambda pattern: regime(barrier, pattern))
        self.vanishing: Callable[[int], Vanishing] = cache(lambda j: rows.vanishing(barrier, j))

    def _binder(self, values: Mapping[Node, Node]) -> Binder:
        fixed = {p: self.setting.fix(p) for p in self.setting.model.parameters}
        return Binder({**fixed, **values})

    @cached_property
    def _bindings(self) -> dict[Node, Node]:
        return {y: self.setting.fix(value) for y, value in self.barrier.shape.bindings.items()}

    @cached_property
    def bind(self) -> Binder:
        """From the symbols of the shape to the states."""
        return self._binder(self._bindings)

    def in_outputs(self, atoms: Iterable[Atom]) -> list[Atom]:
        """Atoms in the symbols of the shape, which stay free of the model."""
        return _bound(self._binder({}), atoms)

    def row(self, index: int) -> list[Node]:
        return [self.setting.fix(entry) for entry in self.barrier.outputs[index].rates.row]

    def lgh(self, regime: Regime) -> list[Node]:
        slopes = [self.bind(slope) for slope in regime.slopes.values()]
        return [b.dot(slopes, column) for column in zip(*map(self.row, regime.slopes), strict=True)]

    def safe_part(self, pattern: Pattern) -> list[Atom]:
        """The part of the safe set that has this pattern."""
        chosen = self.regime(pattern)
        return _bound(self.bind, [*chosen.guards, *within(chosen.margins, SAFE_SET)])

    def cascades(self, depth: Depth) -> bool:
        """After an idle rectifier all the later ones are idle."""
        return all(self.rules.passes_on(level, depth) for level in range(self.levels - 1))

    def idle_is_safe(self, depth: Depth) -> bool:
        """Wherever the last rectifier is idle, the inequality holds with no input.

        Its switch speaks of the middle disturbance, so no other may move the outputs below it.
        """
        is_calm = all(index >= self.levels for index in self.barrier.shape.disturbance_gains)
        return self.is_recbf and is_calm and self.rules.passes_on(self.levels - 1, depth)

    def patterns(self, depth: Depth) -> Iterable[Pattern]:
        """The patterns that can occur, the idle ones first: they have the simplest formulas."""
        if self.is_recbf and self.cascades(depth):
            return [(True,) * n + (False,) * (self.levels - n) for n in range(self.levels + 1)]
        return product((False, True), repeat=self.levels)

    def slope_is_positive(self, pattern: Pattern) -> bool:
        """With every rectifier acting, the slope of the last output is Π γᵢ′(ψᵢ − εᵢ)."""
        reached = len(self.barrier.outputs) - 1 in self.barrier.shape.slopes
        gamma = self.rules.gamma_class() if reached and all(pattern) else None
        return gamma is not None and gamma.verdict is Verdict.PROVED

    def _case(
        self,
        pattern: Pattern,
        depth: Depth,
        locus: Locus,
        implied: Sequence[Atom] = (),
        flat: Sequence[Node] = (),
    ) -> Case:
        """The piece of a locus where the `flat` slopes are 0. `implied` follows from the locus."""
        shape = self.barrier.shape
        known = {shape.symbols[j]: value for j, value in locus.outputs.items()}
        bind = self._binder(self._bindings | known) if known else self.bind
        equations = [zero(equation) for equation in locus.equations]

        def in_shape() -> list[Atom]:
            chosen = self.regime(pattern)
            return [*map(zero, flat), *chosen.guards, *within(chosen.margins, depth)]

        def relaxations() -> Iterator[list[Atom]]:
            # h ≤ ψ, or ψ is one of the margins.
            region = within(shape.symbols[:1], depth)
            simple = [*(implied or equations), *_bound(bind, [*map(zero, flat), *region])]
            yield simple
            # The first switch holds no other, so its guard needs no regime.
            first = [negative(switch) for switch in shape.construction.switches[:1] if pattern[0]]
            constants = {y: value for y, value in known.items() if value.is_constant}
            if constants or flat:
                yield _bound(self._binder(constants), [*map(zero, flat), *region, *first])
            yield [*simple, *_bound(bind, first)]

        def points() -> list[Atom]:
            return [*equations, *_bound(bind, in_shape())]

        return Case(
            relaxations, points, lambda: [*points(), negative(bind(self.regime(pattern).residual))]
        )

    def _opposed_rows(self, pattern: Pattern, depth: Depth) -> list[Atom]:
        """At order 2, L_g h = (1 + γ′α′)·L_g ψ + γ′·L_g L_f ψ with γ′ > 0 and α′ ≥ 0."""
        applies = self.is_recbf and self.levels == 1 and self.slope_is_positive(pattern)
        if not applies or self.rules.alpha_class(depth).verdict is not Verdict.PROVED:
            return []
        pairs = zip(self.row(0), self.row(1), strict=True)
        return [positive(_RATIO), *(zero(b.add(b.multiply(_RATIO, p), q)) for p, q in pairs)]

    def row_cases(self, pattern: Pattern, depth: Depth, index: int) -> Iterator[Case]:
        """The pieces where the row of one output is 0."""
        return (self._case(pattern, depth, locus) for locus in self.vanishing(index).loci)

    def cases_in(self, pattern: Pattern, depth: Depth) -> Iterator[Case]:
        """L_g h = Σ slope·row is 0 where the slopes are, or where the rows are dependent."""
        slopes: Mapping[int, Node] = self.barrier.shape.slopes
        if not self.slope_is_positive(pattern):
            slopes = self.regime(pattern).slopes
            yield self._case(pattern, depth, Locus(()), flat=list(slopes.values()))
        if len(slopes) == 1:
            yield from self.row_cases(pattern, depth, next(iter(slopes)))
        elif slopes:
            implied = self._opposed_rows(pattern, depth)
            rows = tuple(self.barrier.outputs[j].rates.row for j in slopes)
            minors = [] if implied else self.rows.minors(rows) or []
            locus = Locus((*minors, *self.lgh(self.regime(pattern))))
            yield self._case(pattern, depth, locus, implied)

    def cases(self, depth: Depth) -> Iterator[Case]:
        """Together they hold every point at which the inequality could fail."""
        skip_idle = self.idle_is_safe(depth)
        for pattern in self.patterns(depth):
            if not skip_idle or pattern[-1]:
                yield from self.cases_in(pattern, depth)

    def is_empty(self, case: Case) -> bool:
        return any(map(self.setting.excludes, case.relaxations()))
