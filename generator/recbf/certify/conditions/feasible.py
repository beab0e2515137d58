"""The condition "feasible": one input within the bounds meets all hard rows at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from recbf.certify.conditions.filter_rows import Row
from recbf.certify.conditions.obligation import Claim, Obligation, ProofCondition
from recbf.certify.conditions.sampled_step import SampledStep
from recbf.graph.build import ZERO


def _groups(rows: Sequence[Row]) -> list[list[Row]]:
    """Rows of different groups have no input in common."""
    groups: list[tuple[set[int], list[Row]]] = []
    for row in rows:
        inputs = {index for index, entry in enumerate(row.direction) if entry is not ZERO}
        joined = [group for group in groups if group[0] & inputs]
        groups = [group for group in groups if not group[0] & inputs]
        members = [other for _, others in joined for other in others]
        groups.append((inputs.union(*(held for held, _ in joined)), [*members, row]))
    return [sorted(members, key=rows.index) for _, members in groups]


def feasible_obligations(step: SampledStep, rows: Sequence[Row]) -> Iterator[Obligation]:
    for group in _groups(rows):
        others = " together with the other rows" if len(group) > 1 else ""
        claims = [
            Claim(
                options,
                f"no input within the bounds may meet the row of {row.name}{others}",
                (row.name,),
            )
            for row in group
            for options in zip(row.terms(step.any_input), row.terms(step.chosen_input), strict=True)
        ]
        yield Obligation(ProofCondition.FEASIBLE, ", ".join(row.name for row in group), claims)
