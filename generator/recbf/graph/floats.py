"""Plain floating-point evaluation at many points. It guides searches and proves nothing."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from recbf.graph.columns import operation
from recbf.graph.node import Node, walk

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


class FloatFunction:
    """Maps an array with a row for each variable to one with a row for each root."""

    def __init__(self, roots: Iterable[Node], variables: Iterable[Node]) -> None:
        self._roots, self._variables = list(roots), list(variables)
        nodes = walk(self._roots, skip=set(self._variables))
        self._steps = [(node, operation(node.op).floats(node)) for node in nodes]

    def __len__(self) -> int:
        return len(self._steps)

    def __call__(self, points: Array) -> Array:
        values = dict(zip(self._variables, points, strict=True))
        result = np.empty((len(self._roots), *points.shape[1:]))
        with np.errstate(all="ignore"):
            for node, function in self._steps:
                values[node] = function(*[values[arg] for arg in node.args])
        for row, root in enumerate(self._roots):
            result[row] = values[root]
        return result
