"""Shared expression graphs: construction, differentiation, evaluation and printing."""

from recbf.graph.columns import TABLE
from recbf.graph.operations import OPERATIONS

TABLE.update(OPERATIONS)
