"""The classes and the ordering of the gains, for every parameter value that is checked."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from recbf.check.engines.polynomials import NoNormalFormError, Ring
from recbf.check.engines.query import Atom, Box, negative, nonnegative, nonpositive, nonzero, zero
from recbf.check.engines.query_spans import enclose_on
from recbf.check.premises.singularities import singularities
from recbf.check.problem.setting import Depth, Setting
from recbf.check.results import Condition, Verdict, assignments
from recbf.derive.barrier import Barrier
from recbf.derive.gains import apply_gain
from recbf.graph import build as b
from recbf.graph.columns import operation
from recbf.graph.derivative import differentiate
from recbf.graph.jumps import jumping_terms
from recbf.graph.node import Node, walk
from recbf.graph.rewrite import where_negative
from recbf.graph.text import brief
from recbf.model.types import GAIN_ARGUMENT as S
from recbf.model.types import Interval, Method

# What would be wrong, and the atoms that say so.
Fault = tuple[str, Sequence[Atom]]

_AT_ZERO = {S: Interval(b.ZERO, b.ZERO)}
_CLOSE = Fraction(1, 10**6)


@lru_cache(maxsize=256)
def _derivatives(gain: Node, count: int) -> Sequence[Node]:
    """The gain and its first `count` derivatives."""
    found = [gain]
    for _ in range(count):
        found.append(differentiate(found[-1], S))
    return found


@lru_cache(maxsize=256)
def _over_argument(gamma: Node) -> Sequence[Node]:
    """γ(s)/s with the s cancelled, if that can be done."""
    quotient = b.divide(gamma, S)
    try:
        ring = Ring([quotient])
        return [b.divide(*map(ring.node, ring.quotient(quotient)))]
    except NoNormalFormError:
        return []


class GainRules:
    def __init__(self, setting: Setting, barrier: Barrier) -> None:
        self._setting, self._barrier, self._fix = setting, barrier, setting.fix
        method, gains = barrier.constraint.method, barrier.gains
        self._alphas = [
            *(gains.alpha if method.is_recursive else ()),
            gains.filter_alpha,
        ]
        rectified = method.uses_gamma
        self._gammas = where_negative(gains.gamma if rectified else (), S)
        self._gamma_proof: Condition | None = None
        # The filter counts as one more level, with its margin as ε.
        self._epsilons = [*gains.epsilon, barrier.margin]

    def _arguments(self, depth: Depth) -> Iterator[Box]:
        """Ranges that hold every argument of an α: each hᵢ lies between h and ψ."""
        low = None if depth is None else b.number(-depth)
        yield {S: Interval(low)}
        psi = self._fix(self._barrier.constraint.psi)
        top = float(enclose_on([psi], self._setting.box)[psi].high)
        if self._barrier.constraint.method is not Method.HOCBF and 0 < top < 1e300:
            yield {S: Interval(low, b.number(int(top) + 1))}

    def _judge(
        self, name: str, claim: str, faults: Iterable[Fault], ranges: Sequence[Box]
    ) -> Condition:
        """A fault counts if it is possible in all of the ranges, of which the last is tightest."""
        condition = Condition(name, Verdict.PROVED, claim)
        for fault, atoms in faults:
            if not any(self._setting.excludes(atoms, one) for one in ranges):
                point = self._setting.decide(atoms, ranges[-1]).point
                if point is not None:
                    place = f" at {assignments(point, 6)}" if point else ""
                    return Condition(name, Verdict.REFUTED, f"{fault}{place}", point)
                condition = Condition(name, Verdict.UNKNOWN, f"not ruled out: {fault}")
        return condition

    def _undefined(self, roots: Sequence[Node], *region: Atom) -> Iterator[Fault]:
        return ((one.description, [*one.at, *region]) for one in singularities(roots, self._fix))

    def _alpha_faults(self) -> Iterator[Fault]:
        for level, alpha in enumerate(self._alphas):
            # L_f h differentiates the α of each level once more than that of the next.
            yield from self._undefined(_derivatives(alpha, len(self._alphas) - 1 - level))
            for term in jumping_terms([alpha], [S]):
                yield f"α jumps at {brief(term)}", [zero(self._fix(b.switch_of(term)))]
            value, slope = _derivatives(self._fix(alpha), 1)
            yield f"α = {brief(alpha)} is not 0 at s = 0", [nonzero(apply_gain(value, b.ZERO))]
            # A continuous α that rises wherever it has a slope has no second zero.
            if not self._setting.excludes([nonpositive(slope), nonzero(S)]):
                yield f"α = {brief(alpha)} falls", [negative(slope)]
                yield f"α = {brief(alpha)} is 0 away from s = 0", [zero(value), nonzero(S)]

    def alpha_class(self, depth: Depth) -> Condition:
        claim = "each α is continuous, never falls, and is 0 at s = 0 alone"
        return self._judge("alpha", claim, self._alpha_faults(), list(self._arguments(depth)))

    def filter_alpha_has_a_slope_at_zero(self) -> bool:
        """Then α(s) ≤ k·s near 0, so h takes for ever to fall to 0."""
        faults = self._undefined(_derivatives(self._alphas[-1], 1))
        slope = _derivatives(self._fix(self._alphas[-1]), 1)[1]
        near_zero = {**self._setting.box, S: Interval(b.number(-_CLOSE), b.number(_CLOSE))}
        return all(self._setting.excludes(atoms, _AT_ZERO) for _, atoms in faults) and (
            not slope.is_piecewise or enclose_on([slope], near_zero)[slope].high < math.inf
        )

    def _tends_to_zero(self, node: Node) -> bool:
        """The node is continuous at s = 0, and is 0 there."""
        steps = (b.switch_of(n) for n in walk([node]) if (k := operation(n.op).kink) and k.jumps)
        faults = [[zero(self._fix(switch))] for switch in steps]
        faults += [list(atoms) for _, atoms in self._undefined([node])]
        return all(self._setting.excludes(atoms, _AT_ZERO) for atoms in faults) and (
            self._setting.excludes([nonzero(apply_gain(self._fix(node), b.ZERO))])
        )

    def _gamma_faults(self) -> Iterator[Fault]:
        for level, gamma in enumerate(self._gammas):
            # Later levels multiply this γ's higher derivatives by a factor that tends to 0 at the
            # switch, so those must stay bounded up to s = 0.
            count = len(self._gammas) - level
            yield from self._undefined(
                _derivatives(gamma, count), negative(S) if count == 1 else nonpositive(S)
            )
            value, slope = _derivatives(self._fix(gamma), 1)
            yield "γ is not negative", [nonnegative(value), negative(S)]
            yield "γ′ is not positive", [nonpositive(slope), negative(S)]

    def _meets_zero_flatly(self, gamma: Node) -> bool:
        """γ and γ′ tend to 0 with s.

        A formula that is defined at 0 cannot oscillate, so γ′ has a limit, which is that of γ(s)/s.
        """
        value, slope = _derivatives(self._fix(gamma), 1)
        return self._tends_to_zero(value) and any(
            map(self._tends_to_zero, [slope, *_over_argument(value)])
        )

    def gamma_class(self) -> Condition | None:
        if not self._gammas or self._gamma_proof:
            return self._gamma_proof
        claim = "each γ is negative and rises for s < 0, and γ(0) = γ′(0) = 0"
        condition = self._judge("gamma", claim, self._gamma_faults(), [{}])
        if condition.verdict is Verdict.PROVED and not all(
            map(self._meets_zero_flatly, self._gammas)
        ):
            return Condition("gamma", Verdict.UNKNOWN, "not shown: γ and γ′ tend to 0 with s")
        self._gamma_proof = condition if condition.verdict is Verdict.PROVED else None
        return condition

    def gammas_are_flat(self) -> bool:
        """Every derivative of a γ that L_f h holds is 0 at the switch, so none can jump there."""
        return all(
            self._tends_to_zero(derivative)
            for level, gamma in enumerate(self._gammas[:-1])
            for derivative in _derivatives(gamma, len(self._gammas) - level)
        )

    def passes_on(self, level: int, depth: Depth) -> bool:
        """Where rectifier `level` (from 0) is idle, so is the next, or L_f h + α(h) ≥ margin.

        There hᵢ = hᵢ₋₁ and L_f hᵢ = L_f hᵢ₋₁, so ψᵢ₊₁ = ψᵢ + αᵢ(hᵢ) − αᵢ₋₁(hᵢ), with ψᵢ ≥ εᵢ.
        """
        rise = b.subtract(self._alphas[level + 1], self._alphas[level])
        slack = self._fix(b.add(rise, b.subtract(self._epsilons[level], self._epsilons[level + 1])))
        return any(self._setting.excludes([negative(slack)], one) for one in self._arguments(depth))

    def orderings(self, depth: Depth) -> list[Condition]:
        """The paper's two orderings, which together imply `passes_on`."""
        names = [f"level {level}'s" for level in range(1, len(self._alphas))] + ["the filter's"]
        alphas = (
            (f"{later} α is below {earlier}", [negative(self._fix(b.subtract(second, first)))])
            for (earlier, first), (later, second) in pairwise(zip(names, self._alphas, strict=True))
        )
        epsilons = (
            (
                f"{name} ε is {'negative' if second is b.ZERO else 'below the next or the margin'}",
                [negative(self._fix(b.subtract(first, second)))],
            )
            for name, (first, second) in zip(names, pairwise(self._epsilons), strict=False)
        )
        return [
            self._judge(
                "alpha_order",
                "no α is below the one before it",
                alphas,
                list(self._arguments(depth)),
            ),
            self._judge(
                "epsilon_order", "no ε is negative or above the one before it", epsilons, [{}]
            ),
        ]
