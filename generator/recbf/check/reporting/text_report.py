"""A report as text: a line for each group of like constraints, and then what needs action."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from recbf.check.reporting.name_lists import name_list
from recbf.check.results import (
    BOUNDARY,
    HYPOTHESES,
    INEQUALITY,
    MISSING_PREMISE,
    Condition,
    ConstraintResult,
    Exit,
    Range,
    Scope,
    Verdict,
    assignments,
)
from recbf.model.types import Method

_MOST_RANGES, _MOST_NAMES = 10, 8
_NO_PREMISES = (*HYPOTHESES, INEQUALITY)

# A kind of finding, by which constraints are grouped, and its line.
_Finding = tuple[str, str]


def _extent(name: str, value: float | Range) -> str:
    if not isinstance(value, tuple):
        return f"{name} = {value:g}"
    low, high = value
    if low is None:
        return f"any {name}" if high is None else f"{name} ≤ {high:g}"
    return f"{name} ≥ {low:g}" if high is None else f"{name} in [{low:g}, {high:g}]"


def _shortened(parts: Sequence[str], verbose: bool) -> str:
    if verbose or len(parts) <= _MOST_RANGES + 2:
        return ", ".join(parts)
    return f"{', '.join(parts[:_MOST_RANGES])} and {len(parts) - _MOST_RANGES} more (--verbose)"


def coverage(values: Mapping[str, float | Range], verbose: bool) -> str:
    ranges_first = sorted(values, key=lambda name: not isinstance(values[name], tuple))
    return _shortened([_extent(name, values[name]) for name in ranges_first], verbose)


def _headline(result: ConstraintResult) -> str:
    margins = "every ψᵢ" if result.method is Method.HOCBF else "h"
    claim = {
        None: f"{result.verdict}",
        Scope.DOMAIN: "proved on the whole domain",
        Scope.NEIGHBOURHOOD: f"proved where {margins} ≥ −{result.delta or 0:g}",
        Scope.SAFE_SET: "proved on the safe set",
    }[result.scope]
    if result.verdict is Verdict.PROVED:
        claim += f", for each item of {result.over}" if result.over else ""
        claim += "" if result.has(BOUNDARY) else f", from starts with {margins} > 0"
    if result.is_soft:
        claim += f", {'but' if result.verdict is Verdict.PROVED else 'and'} soft, so not enforced"
    traits = [result.method, f"relative degree {result.relative_degree}"]
    traits += [f"order {result.order}"] * (result.order != result.relative_degree)
    traits += ["held row"] * result.is_held
    traits += [f"the paper's row: {result.why_not_held}"] * bool(result.why_not_held)
    return f"{claim} ({', '.join(traits)})"


def _failure(result: ConstraintResult) -> Iterator[_Finding]:
    if found := result.counterexample:
        yield "point", f"counterexample: {assignments(found.point)}"
        yield "values", f"there L_g h = 0, {assignments(found.values, 6)}"
    yield from (("assumed", f"assumed: {assumption}") for assumption in result.assumptions)


def _bounds_line(result: ConstraintResult) -> str:
    reason = result.bounds_message and f": {result.bounds_message}"
    scope = " in continuous time (`recbf certify` judges the held row)" * result.is_held
    return f"within_bounds: {result.within_bounds}{scope}{reason}"


def _actions(result: ConstraintResult) -> Iterator[_Finding]:
    yield from _failure(result)
    if result.verdict is not Verdict.PROVED:
        for one in result.conditions:
            if one.verdict is not Verdict.PROVED and one.blocks and one.name not in _NO_PREMISES:
                yield f"{one.name} {one.verdict}", one.message
        if not result.conditions and not result.messages:
            yield "why", "no engine finished in the time"
        yield from (("why", m) for m in result.messages if not m.startswith(MISSING_PREMISE))
    # Without a proof, an open question about the bounds is no news.
    is_open = result.within_bounds is Verdict.UNKNOWN and result.verdict is Verdict.PROVED
    is_open &= not (result.is_held or result.why_not_held)  # the certificate answers it
    if is_open or (result.within_bounds is Verdict.REFUTED and not result.counterexample):
        yield f"bounds {result.within_bounds}", _bounds_line(result)


def grouped(results: Sequence[ConstraintResult]) -> Iterator[str]:
    groups: dict[tuple[str, ...], list[ConstraintResult]] = {}
    for result in results:
        kinds = (kind for kind, _ in _actions(result))
        groups.setdefault((_headline(result), result.group or "", *kinds), []).append(result)
    for (headline, group, *_), members in groups.items():
        most = _MOST_NAMES if members[0].verdict is Verdict.PROVED else len(members)
        names = name_list([member.name for member in members], 2 if group else most)
        yield f"{group} ({names}): {headline}" if group else f"{names}: {headline}"
        for (_, line), *others in zip(*map(_actions, members), strict=True):
            is_shared = all(other == line for _, other in others)
            yield f"  {line}" if is_shared else f"  for {members[0].name}: {line}"


def condition_line(condition: Condition) -> str:
    return f"{condition.name}: {condition.verdict}: {condition.message}"


def in_full(result: ConstraintResult) -> Iterator[str]:
    yield f"{result.name}: {_headline(result)}"
    lines = [*(line for _, line in _failure(result)), *result.messages]
    premises = (one for one in result.conditions if one.name not in _NO_PREMISES)
    lines += map(condition_line, premises)
    lines += [_bounds_line(result)] if result.within_bounds else []
    if hypotheses := [one for one in result.conditions if one.name in HYPOTHESES]:
        lines.append("the paper's hypotheses, which explain the verdict and do not decide it:")
        lines += [f"  {condition_line(one)}" for one in hypotheses]
    yield from (f"  {line}" for line in lines)


def exits_line(exits: Sequence[Exit], verbose: bool) -> str:
    ways = []
    for verb, is_found in (("can", True), ("may", False)):
        faces = [f"{one.variable} = {one.value:g}" for one in exits if one.is_found is is_found]
        ways += [f"{verb} leave [domain] through {_shortened(faces, verbose)}"] if faces else []
    line = f"the loop {', and '.join(ways)}; nothing is proved beyond"
    if any(one.is_steered for one in exits):
        line += ", so keep it inside with a constraint or widen the range"
    if assumed := list(dict.fromkeys(one.variable for one in exits if not one.is_steered)):
        line += f"; no input reaches {_shortened(assumed, verbose)}, whose range is an assumption"
    return line
