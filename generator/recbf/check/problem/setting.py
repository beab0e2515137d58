"""The model as the engines see it: parameters fixed or ranged, and no aliases."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from flint import arb

from recbf.check.engines.confirm import PRECISION, Witness
from recbf.check.engines.prover import Prover
from recbf.check.engines.query import Atom, Box, Query, nonnegative
from recbf.check.problem.coverage import domain_box, list_fields
from recbf.check.results import Verdict
from recbf.derive.system import System
from recbf.graph import build as b
from recbf.graph.arb_numbers import working_precision
from recbf.graph.balls import evaluate
from recbf.graph.node import Node, Op, symbols_in, walk
from recbf.model.types import TIME, Interval

# A proof covers the points whose margins are at least −depth; None is the whole domain.
Depth = Fraction | None
SAFE_SET = Fraction(0)
SCOPE = "check"  # of the symbols that the check makes up
_MOST_NODES = 400  # in a query that is only worth a try, at the lowest effort


def within(margins: Iterable[Node], depth: Depth) -> list[Atom]:
    return [] if depth is None else [nonnegative(b.add(m, b.number(depth))) for m in margins]


class Binder:
    """Replaces symbols and drops aliases, and remembers its work."""

    def __init__(self, replacements: Mapping[Node, Node]) -> None:
        self._done = dict(replacements)

    def __call__(self, root: Node) -> Node:
        for node in walk([root], skip=self._done):
            args = [self._done[arg] for arg in node.args]
            self._done[node] = args[0] if node.op is Op.ALIAS else b.rebuild(node, args)
        return self._done[root]


@dataclass(frozen=True)
class Decision:
    """On the claim that a query has no solution."""

    verdict: Verdict
    witness: Witness | None = None

    @property
    def point(self) -> dict[str, float] | None:
        if self.witness is None:
            return None
        balls = self.witness.balls
        return {v.name: to_float(balls[v]) for v in sorted(balls, key=lambda v: v.name)}


def _fillings(interval: Interval) -> list[Node]:
    """Values for a variable that plays no part, roundest first."""
    low, high = interval.low, interval.high
    ends = [end for end in (low, high) if end]
    inner = [b.scale(Fraction(1, 2), b.add(low, high))] if low and high else []
    inner += [b.add(low, b.ONE)] if low else [b.subtract(high, b.ONE)] if high else []

    def is_inside(value: Node) -> bool:
        gaps = [b.subtract(value, low or value), b.subtract(high or value, value)]
        return all(gap >= 0 for gap in evaluate(gaps, {}))

    return [*filter(is_inside, [b.ZERO, b.ONE, *inner]), *ends]


class Setting:
    def __init__(self, system: System) -> None:
        self.system, self.model = system, system.model
        self.box = domain_box(self.model)
        self.fix = Binder({p: v for p, v in self.model.parameters.items() if p not in self.box})
        self.prover = Prover()
        # What changes along a trajectory, apart from time.
        self.moving = [*self.model.states, *(v for v in system.exogenous_rates if v is not TIME)]
        # The mass matrix has a condition of its own, so these need no test for a division by 0.
        inverses = (b.split_factor(b.reciprocal(pivot))[1] for pivot in system.mass.pivots)
        self.inverse_pivots = {node for node in inverses if node.op is Op.RECIPROCAL}

    def fixed(self, interval: Interval) -> Interval:
        return Interval(*(end and self.fix(end) for end in (interval.low, interval.high)))

    def query(self, atoms: Iterable[Atom], ranges: Box | None = None) -> Query:
        return Query.of(atoms, {**self.box, **(ranges or {})})

    def excludes(self, atoms: Iterable[Atom], ranges: Box | None = None) -> bool:
        return self.prover.excludes(self.query(atoms, ranges))

    def excludes_one_of(self, queries: Iterable[Sequence[Atom]]) -> bool:
        """Those that are too large for the present effort are not tried."""
        most = _MOST_NODES * self.prover.effort.scale
        small = (atoms for atoms in queries if len(walk(atom.node for atom in atoms)) <= most)
        return any(map(self.excludes, small))

    def excludes_with_effort(self, atoms: Iterable[Atom], level: int) -> bool:
        effort = self.prover.effort
        self.prover.effort = replace(effort, level=max(level, effort.level))
        try:
            return self.excludes(atoms)
        finally:
            self.prover.effort = effort

    def decide(self, atoms: Iterable[Atom], ranges: Box | None = None) -> Decision:
        query = self.query(atoms, ranges)
        if self.prover.excludes(query):
            return Decision(Verdict.PROVED)
        witness = self.prover.witness(query)
        return Decision(Verdict.REFUTED if witness else Verdict.UNKNOWN, witness)

    def quick_point(self, atoms: Iterable[Atom]) -> dict[str, float] | None:
        """A certain solution. With many variables, only a short search is made for one."""
        prover, query = self.prover, self.query(atoms)
        search = prover.sampled_witness if prover.is_out_of_reach(query) else prover.witness
        return Decision(Verdict.REFUTED, search(query)).point

    def complete(
        self, witness: Witness, roots: list[Node]
    ) -> tuple[dict[str, float], list[arb]] | None:
        """The witness with every state and variable of the roots, and the roots' finite values."""
        held = set(symbols_in(roots))
        others = (*list_fields(self.model), TIME, *self.model.parameters)
        variables = [*self.model.states, *(v for v in others if v in held)]
        with working_precision(PRECISION):
            fillings = {v: _fillings(self.box.get(v, Interval())) for v in variables}
            for turn in range(3):
                balls = {v: evaluate([xs[turn % len(xs)]], {})[0] for v, xs in fillings.items()}
                balls.update(witness.balls)
                values = evaluate(roots, balls)
                if all(value.is_finite() for value in values):
                    return {v.name: to_float(balls[v]) for v in variables}, values
        return None


def to_float(value: arb) -> float:
    return 0.0 if value.contains(0) else float(value)
