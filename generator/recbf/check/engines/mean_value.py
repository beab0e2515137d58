"""Exclude a box by the mean value theorem, applied to a weighted sum of atoms.

At a solution Σ λₖ·gₖ ≥ 0, if the weights of the inequalities are not negative. On a box X around x
that sum lies in Σ λₖ·gₖ(x) + (Σ λₖ·∇gₖ(X))·(X − x). Weights that cancel the gradients make the
excess shrink with the square of the width, even where no single atom is false.
"""

from __future__ import annotations

from functools import reduce

import numpy as np

from recbf.graph.columns import operation
from recbf.graph.floats import Array, Mask
from recbf.graph.node import Node, Op, walk
from recbf.graph.spans import Span, add, multiply


def _is_unfit(node: Node) -> bool:
    """It can jump, or leave its domain, while the enclosure of its slope stays finite."""
    row = operation(node.op)
    if row.kink and row.kink.jumps:
        return True
    shows_in_slope = node.op in (Op.RECIPROCAL, Op.SQRT, Op.TAN)
    return not shows_in_slope and row.undefined(*node.args) is not None


def has_mean_value_form(node: Node) -> bool:
    return not any(_is_unfit(inner) for inner in walk([node]) if not inner.is_constant)


def _weights(values: Span, slopes: Span, reach: Array, usable: Mask, is_equation: Mask) -> Array:
    """[atom, box]: the single atom or pair whose sum seems lowest. Any choice is sound."""
    atoms, boxes = usable.shape
    centre = np.where(usable, (values.low + values.high) / 2, 0.0)
    tilt = np.where(usable[:, None], (slopes.low + slopes.high) / 2 * reach, 0.0)
    blur = np.where(usable, ((slopes.high - slopes.low) / 2 * reach).sum(axis=1), 0.0)
    size = np.maximum((tilt * tilt).sum(axis=1), 1e-300)
    best, weights = np.zeros(boxes), np.zeros((atoms, boxes))
    for lead in range(atoms):
        scale = 1 / (np.sqrt(size[lead]) + blur[lead])
        for sign in (1, -1) if is_equation[lead] else (1,):
            other = -sign * (tilt * tilt[lead]).sum(axis=1) / size
            other = np.where(is_equation[:, None], other, np.maximum(other, 0.0))
            other[lead] = 0.0
            slant = abs(sign * tilt[lead] + other[:, None] * tilt).sum(axis=1)
            top = sign * centre[lead] + other * centre + slant + blur[lead] + abs(other) * blur
            top = np.nan_to_num(top * scale, nan=np.inf)
            partner = np.argmin(top, axis=0)
            better = np.flatnonzero(top.min(axis=0) < best)
            best[better], weights[:, better] = top.min(axis=0)[better], 0.0
            weights[partner[better], better] = other[partner[better], better]
            weights[lead, better] = sign
    return np.where(usable & np.isfinite(weights), weights, 0.0)


def _total(terms: Span) -> Span:
    return reduce(add, map(Span, *terms))


def excluded(values: Span, slopes: Span, offsets: Span, usable: Mask, is_equation: Mask) -> Mask:
    """For each box, whether it is certain to hold no solution.

    `values` [atom, box] are at the centres, `slopes` [atom, variable, box] are over the boxes, and
    `offsets` [variable, box] are X − x. Only `usable` atoms are Lipschitz on their box.
    """
    weights = _weights(values, slopes, np.maximum(-offsets.low, offsets.high), usable, is_equation)
    at_centre = _total(multiply(Span(weights, weights), values))
    gradient = _total(multiply(Span(weights[:, None], weights[:, None]), slopes))
    return np.asarray(add(at_centre, _total(multiply(gradient, offsets))).high < 0)
