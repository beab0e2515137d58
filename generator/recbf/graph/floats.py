"""Plain floating-point evaluation at many points. It guides searches and proves nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recbf.graph.balls import ball
from recbf.graph.node import Node, Op, walk

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

_FUNCTIONS: dict[Op, Callable[..., Any]] = {
    Op.PI: lambda: np.pi,
    Op.MUL: np.multiply,
    Op.SELECT: lambda switch, below, above: np.where(switch >= 0, above, below),
    Op.MIN: np.minimum,
    Op.MAX: np.maximum,
    Op.ASIN: np.arcsin,
    Op.ACOS: np.arccos,
    Op.ATAN: np.arctan,
    Op.ATAN2: np.arctan2,
}


def _operation(node: Node) -> Callable[..., Any]:
    numbers = [np.float64(float(ball(value))) for value in node.numbers]
    match node.op:
        case Op.NUMBER:
            return lambda: numbers[0]
        case Op.SUM:
            return lambda *args: sum(map(np.multiply, numbers, args), numbers[-1])
        case Op.INTEGER_POWER:
            return lambda base: base ** int(numbers[0])
    return _FUNCTIONS.get(node.op) or getattr(np, node.op.value)


class FloatFunction:
    """Maps an array with a row for each variable to one with a row for each root."""

    def __init__(self, roots: Iterable[Node], variables: Iterable[Node]) -> None:
        self._roots, self._variables = list(roots), list(variables)
        nodes = walk(self._roots, skip=set(self._variables))
        self._steps = [(node, _operation(node)) for node in nodes]

    def __len__(self) -> int:
        return len(self._steps)

    def __call__(self, points: Array) -> Array:
        values = dict(zip(self._variables, points, strict=True))
        result = np.empty((len(self._roots), *points.shape[1:]))
        with np.errstate(all="ignore"):
            for node, operation in self._steps:
                values[node] = operation(*[values[arg] for arg in node.args])
        for row, root in enumerate(self._roots):
            result[row] = values[root]
        return result
