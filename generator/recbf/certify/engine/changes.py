"""How far an expression can move along a path, from how far its symbols do."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from recbf.certify.engine.tape import Tape, Term
from recbf.certify.engine.terms import UncoveredError, Values, tamed
from recbf.graph import build as b
from recbf.graph.node import Node, Op, walk
from recbf.graph.operations import OPERATIONS

# Their slopes grow without bound as their first operand nears 0.
_ROOTS = (Op.SQRT, Op.NORM, Op.POWER, Op.PSEUDO_INVERSE)


@dataclass(frozen=True)
class Change:
    """A fraction s along the path, the value has moved by something in s·steady + jump.

    Where `jump` is 0 and `steady` is defined, the expression is Lipschitz along the path.
    """

    steady: Term
    jump: Term

    @staticmethod
    def by(steady: Term) -> Change:
        return Change(steady, steady.tape.zero)

    def __add__(self, other: Change) -> Change:
        return Change(self.steady + other.steady, self.jump + other.jump)

    def __mul__(self, factor: Term) -> Change:
        return Change(self.steady * factor, self.jump * factor)

    @property
    def total(self) -> Term:
        """At the end of the path."""
        return self.steady + self.jump

    @property
    def is_none(self) -> bool:
        return self.steady.is_zero and self.jump.is_zero

    @property
    def continuity(self) -> Term:
        """0 if the expression is Lipschitz along the path, and else negative or undefined."""
        tape = self.steady.tape
        return tape.apply("finite", self.steady, tape.term(1e300)) - abs(self.jump)


def no_change(tape: Tape) -> Change:
    return Change.by(tape.zero)


def _width(term: Term) -> Term:
    """Any difference between two of the term's values in the box."""
    return term.flat - term.flat


class Changes:
    """The mean value theorem, an operation at a time. `along` must hold all of the path."""

    def __init__(self, along: Values, moves: Mapping[Node, Change]) -> None:
        self._value = along.as_written
        self._along, self._tape = along, along.tape
        self._changes = dict(moves)

    def __call__(self, root: Node) -> Change:
        root = tamed(root)
        for node in walk([root], skip=self._changes):
            moves = [self._changes[arg] for arg in node.args]
            still = all(move.is_none for move in moves)
            self._changes[node] = no_change(self._tape) if still else self._change(node, moves)
        return self._changes[root]

    def _change(self, node: Node, moves: list[Change]) -> Change:
        tape, args = self._tape, [self._value(arg) for arg in node.args]
        match node.op:
            case Op.ALIAS:
                return moves[0]
            case Op.SUM:
                pairs = zip(node.numbers, moves, strict=False)
                return sum((move * tape.term(factor) for factor, move in pairs), no_change(tape))
            case Op.MUL:
                return moves[0] * args[1] + moves[1] * args[0]
            case Op.ABS:
                return moves[0] * tape.select(args[0], -tape.one, tape.one)
            case Op.MIN:
                return self._either(args[0] - args[1], moves[0], moves[1])
            case Op.MAX:
                return self._either(args[0] - args[1], moves[1], moves[0])
            case Op.TABLE_STEP:
                return Change(tape.zero, _width(self._value(node)))
            case Op.SELECT:
                step = tape.apply("straddle", args[0], tape.zero, (args[2] - args[1]).either_sign)
                return self._either(args[0], moves[1], moves[2]) + Change(tape.zero, step)
            case Op.SIGN | Op.TIE:
                return self._unless(args[0], node, no_change(tape))
        smooth, edge = self._smooth(node, args, moves), self._edge(node, args)
        return smooth if edge is None else self._unless(edge, node, smooth)

    def _either(self, switch: Term, below: Change, above: Change) -> Change:
        return self._merged(lambda one, other: self._tape.select(switch, one, other), below, above)

    def _unless(self, edge: Term, node: Node, usual: Change) -> Change:
        """Where `edge` can be 0, all that is known is the node's range."""
        tape = self._tape
        abrupt = Change(tape.zero, _width(self._value(node)))
        return self._merged(lambda *both: tape.apply("straddle", edge, *both), usual, abrupt)

    @staticmethod
    def _merged(merge: Callable[[Term, Term], Term], one: Change, other: Change) -> Change:
        pairs = (one.steady, other.steady), (one.jump, other.jump)
        return Change(*(a if a is b else merge(a, b) for a, b in pairs))

    def _smooth(self, node: Node, args: list[Term], moves: list[Change]) -> Change:
        symbols = tuple(b.symbol(str(index), "operand") for index in range(len(args)))
        slopes = Values(self._tape, dict(zip(symbols, args, strict=True)))
        total = no_change(self._tape)
        generic = node.on(symbols)
        for symbol, slope in OPERATIONS[node.op].partials(generic):
            total += moves[symbols.index(symbol)] * slopes(slope)
        return total

    def _edge(self, node: Node, args: list[Term]) -> Term | None:
        """A term that can be 0 on any box on which the node's slopes may not tell its change."""
        if node.op is Op.POWER and (b.rational_value(node.args[1]) or 0) >= 1:
            return None
        if node.op in _ROOTS:
            return args[0] + _width(args[0])
        if node.op is Op.ATAN2:
            return self._tape.apply("max", abs(args[0]), args[1])
        if node.op is Op.WRAP:
            return self._value(b.PI) - abs(self._value(node))
        if OPERATIONS[node.op].kink:
            raise UncoveredError(f"it cannot follow the operation {node.op} across its kink")
        return None
