"""Numbers and ranges of a model, checked with the parameters at their defaults."""

from __future__ import annotations

import re
from collections.abc import Mapping

from recbf.graph import build
from recbf.graph.build import UndefinedError
from recbf.graph.node import Node, Op, walk
from recbf.model.document import Decimal, Entry
from recbf.model.expressions.kinds import Kind
from recbf.model.expressions.scope import Namespace, Use
from recbf.model.expressions.traits import Trait
from recbf.model.limits import MAX_NAME_LENGTH
from recbf.model.types import Interval

_INFINITY = re.compile(r"\s*([-+−–]?)\s*(?:(?:np|numpy|math)\.)?(inf|infinity|oo|∞)\s*", re.I)


class SettingReader:
    """Reads the entries that may hold parameters but no other symbol."""

    def __init__(self, scope: Namespace, defaults: Mapping[Node, Node]) -> None:
        self.scope = scope
        self.defaults = defaults
        self._constants = dict(defaults)  # each node that was met, at the defaults

    def at_defaults(self, node: Node | None, entry: Entry) -> Node | None:
        """The node as a constant; None where it or a default that it needs has a fault."""
        if node is None:
            return None
        try:
            for part in walk([node], skip=self._constants):
                if part.op is Op.SYMBOL:
                    return None
                args = [self._constants[arg] for arg in part.args]
                self._constants[part] = (
                    args[0] if part.op is Op.ALIAS else build.rebuild(part, args)
                )
            self.scope.traits.of(self._constants[node])
        except UndefinedError as error:
            entry.refuse(f"at the parameters' defaults: {error}")
            return None
        return self._constants[node]

    def value(self, node: Node | None, entry: Entry) -> float | None:
        constant = self.at_defaults(node, entry)
        return self.scope.traits.value(constant) if constant else None

    def positive(self, entry: Entry, subject: str, *, or_zero: bool = False) -> Node | None:
        node = self.scope.read(entry, Use(subject, Trait.PARAMETER))
        value = self.value(node, entry)
        if value is not None and (value < 0 or (value == 0 and not or_zero)):
            rule = "cannot be negative" if or_zero else "must be positive"
            entry.refuse(f"{subject} {rule}, but it is {value:g}")
        return None if value is None else node

    def interval(self, entry: Entry, subject: str, *, is_finite: bool = False) -> Interval:
        ends = entry.items("a range `[low, high]`")
        if ends is None:
            return Interval()
        if len(ends) != 2:
            advice = "; a decimal is written with a point, as in 0.5" if len(ends) > 2 else ""
            entry.refuse(f"a range is `[low, high]`, but this list has {len(ends)} items{advice}")
            return Interval()
        use = Use(subject, Trait.PARAMETER)
        low = self._end(ends[0], use, is_low=True, is_finite=is_finite)
        high = self._end(ends[1], use, is_low=False, is_finite=is_finite)
        first, last = self.value(low, ends[0]), self.value(high, ends[1])
        if first is None or last is None:
            return Interval(None if first is None else low, None if last is None else high)
        if first > last or (first == last and low and high and self._exceeds(low, high, entry)):
            entry.refuse(f"low is above high: {first:g} > {last:g}; a range is `[low, high]`")
        return Interval(low, high)

    def _exceeds(self, low: Node, high: Node, entry: Entry) -> bool:
        """Compare two ends that round to one double."""
        return (self.value(build.subtract(low, high), entry) or 0) > 0

    def _end(self, entry: Entry, use: Use, *, is_low: bool, is_finite: bool) -> Node | None:
        text = entry.value.text if isinstance(entry.value, Decimal) else entry.value
        infinity = _INFINITY.fullmatch(text) if isinstance(text, str) and len(text) < 99 else None
        if not infinity or (text is entry.value and infinity[2] in self.scope.kinds):
            return self.scope.read(entry, use)
        if is_finite:
            entry.refuse(f"{use.subject} must be finite, since no input outweighs an infinite one")
        elif is_low == (infinity[1] in ("", "+")):
            entry.refuse("low is above high; an open range is `[-inf, inf]`")
        return None


def check_label(entry: Entry, thing: str) -> None:
    """The name of something that no expression refers to may be any text."""
    if not entry.name.strip() or len(entry.name) > MAX_NAME_LENGTH:
        entry.refuse(f"the name of {thing} must have 1 to {MAX_NAME_LENGTH} characters")


def read_symbol_table(scope: Namespace, table: Entry, kind: Kind, use: Use) -> dict[Node, Node]:
    """A table that gives expressions to symbols of one kind."""
    pairs = [(scope.symbol(e.name, e, kind), scope.read(e, use)) for e in table.table()]
    return {symbol: value for symbol, value in pairs if symbol and value}
