"""SymPy's `Piecewise` for two cases, with the condition left as it is.

SymPy multiplies out any cases inside a condition, whenever it builds or substitutes. With one
rectifier inside another that takes minutes.
"""

from __future__ import annotations

from typing import Any

import sympy
from sympy.functions.elementary.piecewise import ExprCondPair


class _Case(ExprCondPair):  # type: ignore[misc]
    def __new__(cls, value: Any, condition: Any) -> Any:
        return sympy.Tuple.__new__(cls, value, condition)


class Piecewise(sympy.Piecewise):  # type: ignore[misc]
    def __new__(cls, *pairs: Any, **options: Any) -> Any:
        cases = [_Case(*pair) for pair in pairs]
        if isinstance(cases[0].cond, sympy.logic.boolalg.BooleanAtom):
            return sympy.Piecewise(*cases, **options)
        return sympy.Basic.__new__(cls, *cases)
