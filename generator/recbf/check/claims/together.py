"""Conditions on the model as a whole: a state that is safe for all, and a cost with a minimum."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, islice

from recbf.check.premises.definiteness import Definiteness
from recbf.check.premises.occupancy import Occupancy, Vacancy
from recbf.check.premises.singularities import singularities
from recbf.check.problem.setting import SAFE_SET, Setting, within
from recbf.check.reporting.name_lists import name_list
from recbf.check.results import COMMON_STATE, COST_MATRIX, Condition, Verdict, assignments
from recbf.derive.barrier import Barrier
from recbf.graph.node import symbols_in

_MOST_PAIRS = 200


def _occupancy(setting: Setting, barriers: Sequence[Barrier]) -> Occupancy:
    psis = [setting.fix(barrier.constraint.psi) for barrier in barriers]
    margins = [setting.fix(margin) for barrier in barriers for margin in barrier.safe_set]
    return Occupancy(setting, psis, margins)


def _disjoint_group(setting: Setting, barriers: Sequence[Barrier]) -> Sequence[Barrier] | None:
    """Two constraints with no common state, or else all of them."""
    held = [set(symbols_in([barrier.constraint.psi])) for barrier in barriers]
    pairs = (
        (barriers[i], barriers[j])
        for i, j in combinations(range(len(barriers)), 2)
        if held[i] & held[j]
    )
    groups = [*islice(pairs, _MOST_PAIRS), barriers]
    return next((group for group in groups if _occupancy(setting, group).is_empty()), None)


def _no_common_state(barriers: Sequence[Barrier]) -> str:
    names = [barrier.constraint.name for barrier in barriers]
    group = f"both {' and '.join(names)}" if len(names) == 2 else f"all of {name_list(names)}"
    return f"no state is safe for {group}"


def common_state(setting: Setting, hard: Sequence[Barrier]) -> Condition:
    occupancy = _occupancy(setting, hard)
    if member := occupancy.member():
        found = occupancy.throughout(member)
        if isinstance(found, Vacancy):
            message = f"{_no_common_state(hard)} for {found.description}"
            return Condition(COMMON_STATE, Verdict.REFUTED, message, found.point)
        some = "" if found is Verdict.PROVED else ", for some values of the ranged parameters"
        message = f"a state is safe for all the hard constraints{some}"
        return Condition(COMMON_STATE, Verdict.PROVED, message)
    if group := _disjoint_group(setting, hard):
        message = f"{_no_common_state(group)}, so the filter cannot keep them together"
        return Condition(COMMON_STATE, Verdict.REFUTED, message)
    message = "no state was found that is safe for all the hard constraints"
    return Condition(COMMON_STATE, Verdict.UNKNOWN, message)


def cost_matrix(setting: Setting, hard: Sequence[Barrier]) -> Condition:
    """The matrix is defined and positive definite wherever every hard ψ ≥ 0."""
    matrix = setting.model.cost_matrix or ()
    region = within((setting.fix(barrier.constraint.psi) for barrier in hard), SAFE_SET)
    entries = [entry for row in matrix for entry in row]
    decisions = [
        ("defined", setting.decide([*one.at, *region]))
        for one in singularities(entries, setting.fix)
        if not setting.excludes(one.at)
    ]
    decisions.append(("positive definite", Definiteness(setting, matrix).decide(region)))
    for quality, decision in decisions:
        if decision.point is not None:
            place = f" at {assignments(decision.point, 6)}" if decision.point else ""
            message = f"the cost matrix is not {quality}{place}, so the filter fails there"
            return Condition(COST_MATRIX, Verdict.REFUTED, message, decision.point)
    if all(decision.verdict is Verdict.PROVED for _, decision in decisions):
        return Condition(COST_MATRIX, Verdict.PROVED, "it is positive definite")
    message = "the cost matrix was not shown to be positive definite"
    return Condition(COST_MATRIX, Verdict.UNKNOWN, message)
