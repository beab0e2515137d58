"""The terms of the filter that are in no hard constraint's proof.

One that is undefined, or a weight that is not positive, makes the filter give up every row.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from recbf.check.engines.query import Atom, negative, nonpositive
from recbf.check.premises.singularities import singularities
from recbf.check.problem.setting import SAFE_SET, Setting, within
from recbf.check.results import FILTER_TERMS, Condition, Verdict, assignments
from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.graph import build as b
from recbf.graph.node import Node
from recbf.model.types import Constraint, Goal


@dataclass(frozen=True)
class _SideFault:
    cause: str
    atoms: Sequence[Atom]
    # The fault is real only if one of these has no value: a branch may skip the term.
    spoils: Sequence[Node] = ()


def _rows(derivation: Derivation) -> Iterator[tuple[str, list[Node]]]:
    for kind, rows in (("goal", derivation.goal_rows), ("input constraint", derivation.input_rows)):
        yield from ((f"the {kind} {row.name}", [*row.a, row.b]) for row in rows)
    for barrier in derivation.barriers:
        if barrier.constraint.penalty is not None:
            terms = [term for one in barrier.outputs for term in (one.value, *one.rates.entries)]
            yield f"the soft constraint {barrier.constraint.name}", terms


def _signed(derivation: Derivation) -> Iterator[tuple[str, Node, bool]]:
    """What must not be negative, and whether it may be 0."""
    model = derivation.model
    for name, weight in model.input_weights.items():
        yield f"the weight of {name.name}", weight, False
    priced: list[Constraint | Goal] = [*model.constraints, *model.goals]
    for one in priced:
        if one.penalty is not None:
            yield f"the penalty of {one.name}", one.penalty, True
    for name, ends in (*model.input_bounds.items(), *model.disturbances.items()):
        if ends.low and ends.high:
            yield f"the width of the range of {name.name}", b.subtract(ends.high, ends.low), True


def _faults(derivation: Derivation, setting: Setting) -> Iterator[_SideFault]:
    signed = [one for one in _signed(derivation) if not setting.fix(one[1]).is_constant]
    for subject, roots in (*_rows(derivation), *((name, [value]) for name, value, _ in signed)):
        for one in singularities(roots, setting.fix):
            if not one.is_jump and one.term not in setting.inverse_pivots:
                yield _SideFault(f"in {subject}, {one.description}", one.at, roots)
    for subject, value, may_be_zero in signed:
        wrong, test = ("negative", negative) if may_be_zero else ("not positive", nonpositive)
        yield _SideFault(f"{subject} is {wrong}", [test(setting.fix(value))])


def has_side_terms(derivation: Derivation) -> bool:
    """Whether anything is left to judge, once the reader has tested the parameters' defaults."""
    is_ranged = not derivation.model.domain.keys().isdisjoint(derivation.model.parameters)
    may_vary = is_ranged and any(not value.is_constant for _, value, _ in _signed(derivation))
    return may_vary or any(_rows(derivation))


def filter_terms(derivation: Derivation, setting: Setting, hard: Sequence[Barrier]) -> Condition:
    """They are defined and in order wherever every hard ψ ≥ 0."""
    region = within((setting.fix(barrier.constraint.psi) for barrier in hard), SAFE_SET)
    condition = Condition(FILTER_TERMS, Verdict.PROVED, "they are defined and in order")
    for fault in _faults(derivation, setting):
        if setting.excludes(fault.atoms):
            continue
        decision = setting.decide([*fault.atoms, *region])
        roots = [setting.fix(root) for root in fault.spoils]
        if decision.witness and not (roots and setting.complete(decision.witness, roots)):
            place = f", as at {assignments(decision.point, 6)}" if decision.point else ""
            message = f"{fault.cause}{place}; there the filter fails, and keeps no constraint"
            return Condition(FILTER_TERMS, Verdict.REFUTED, message, decision.point)
        if decision.verdict is not Verdict.PROVED:
            message = f"not ruled out: {fault.cause}, which would make the whole filter fail"
            condition = Condition(FILTER_TERMS, Verdict.UNKNOWN, message)
    return condition
