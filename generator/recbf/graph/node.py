"""The immutable, interned node that every expression is made of.

Equal structure means the same object, so `is` compares expressions and a dict keyed by nodes
visits each shared sub-expression once. Operands are ordered by content, never by the order of
creation, which keeps the generated C independent of whatever else the process has built.
Iterating a `set` of nodes would break that: use dicts and lists.

A node's `name` is only what it is shown as. What it stands for is told by its `scope` and `key`,
which hold no word of the user's, so that no name can change a number or the order of operations.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Sequence
from enum import StrEnum, auto
from fractions import Fraction
from hashlib import blake2b
from weakref import WeakValueDictionary

from recbf.graph.budget import spend_one


class Op(StrEnum):
    """The closed set of operations. `recbf.graph.operations` says all that is known of each."""

    NUMBER = auto()  # numbers[0]
    PI = auto()
    SYMBOL = auto()  # the variable `key` of a scope
    ALIAS = auto()  # args[0] under a name
    SUM = auto()  # numbers[-1] + Σ numbers[i]·args[i]
    MUL = auto()
    RECIPROCAL = auto()
    INTEGER_POWER = auto()  # args[0] ^ numbers[0], an integer of 2 or more
    POWER = auto()  # args[0] ^ args[1]
    SELECT = auto()  # args[2] where args[0] >= 0, else args[1]
    SQRT = auto()
    EXP = auto()
    LOG = auto()
    SIN = auto()
    COS = auto()
    TAN = auto()
    ASIN = auto()
    ACOS = auto()
    ATAN = auto()
    ATAN2 = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()
    ABS = auto()
    SIGN = auto()
    MIN = auto()
    MAX = auto()
    TIE = auto()  # args[0], or args[1] where that is 0
    LOG_ADD_EXP = auto()  # log(exp(args[0]) + exp(args[1]))
    NORM = auto()  # the root of args[0], which is a sum of squares
    PSEUDO_INVERSE = auto()  # 1/args[0] of a norm, and 0 where that is 0
    WRAP = auto()
    TABLE = auto()  # the table `name` with the data in `scope`, differentiated `numbers` times
    TABLE_STEP = auto()  # the same, differentiated as often as its degree
    # Only `recbf.emit` makes these.
    FACTORS = auto()  # LDLᵀ of the matrix of size numbers[0] whose upper triangle is args
    SOLUTION = auto()  # the vector that solves factors args[0] for the right side args[1:]
    ENTRY = auto()  # entry numbers[0] of a solution


# These take one smooth form below a switch and another above it, as their rows say.
SIDED = frozenset({Op.SELECT, Op.ABS, Op.SIGN, Op.MIN, Op.MAX})


def has_sides(node: Node) -> bool:
    return node.op in SIDED


class Node:
    """One operation on earlier nodes. Make nodes with `recbf.graph.build`."""

    __slots__ = (
        "__weakref__",
        "args",
        "depth",
        "digest",
        "first_key",
        "has_branches",
        "is_constant",
        "is_piecewise",
        "key",
        "name",
        "numbers",
        "op",
        "scope",
        "shape",
    )

    def __init__(
        self,
        op: Op,
        args: tuple[Node, ...],
        numbers: tuple[Fraction, ...],
        name: str,
        scope: str,
        key: str,
        digest: bytes,
    ) -> None:
        self.op = op
        self.args = args
        self.numbers = numbers
        self.name = name
        self.scope = scope
        self.key = key
        self.digest = digest  # of all but names
        self.depth: int = 1
        self.is_constant: bool = op is not Op.SYMBOL
        self.is_piecewise: bool = has_sides(self)
        # Piecewise, or with a square root, whose sign algebra cannot tell.
        self.has_branches: bool = self.is_piecewise or op in (Op.SQRT, Op.NORM)
        for arg in args:
            self.depth = max(self.depth, arg.depth + 1)
            self.is_constant &= arg.is_constant
            self.is_piecewise |= arg.is_piecewise
            self.has_branches |= arg.has_branches
        self.first_key: str = key or (args[0].first_key if args else "")
        # The digest without constants: expressions of one form then order their operands alike.
        structural = () if op in (Op.NUMBER, Op.SUM) else numbers
        self.shape: bytes = _hash(op, structural, scope, key, [arg.shape for arg in args])

    @property
    def order(self) -> tuple[int, int, str, bytes, bytes]:
        """The key that puts operands in their canonical order: names first, simplest first."""
        depth = 1 if self.op is Op.ALIAS else self.depth
        return depth, not self.is_constant, self.first_key, self.shape, self.digest

    def on(self, args: Iterable[Node]) -> Node:
        """The same operation on other operands, not simplified."""
        return intern_node(self.op, tuple(args), self.numbers, self.name, self.scope, self.key)

    def __repr__(self) -> str:
        return f"<{self.op} {self.name or ' '.join(map(str, self.numbers))}>"

    def __reduce__(self) -> tuple[Callable[..., Node], tuple[object, ...]]:
        return intern_node, (self.op, self.args, self.numbers, self.name, self.scope, self.key)


_nodes: WeakValueDictionary[tuple[bytes, str, tuple[Node, ...]], Node] = WeakValueDictionary()


def _hash(op: Op, numbers: Iterable[Fraction], scope: str, key: str, args: list[bytes]) -> bytes:
    values = " ".join([f"{value.numerator:x}/{value.denominator:x}" for value in numbers])
    head = f"{op} {len(args)} {values}|{scope}|{key}".encode("utf-8", "surrogatepass")
    return blake2b(head + b"".join(args), digest_size=16).digest()


def intern_node(
    op: Op,
    args: tuple[Node, ...] = (),
    numbers: tuple[Fraction, ...] = (),
    name: str = "",
    scope: str = "",
    key: str = "",
) -> Node:
    """Return the one node with exactly this structure, without simplifying it."""
    spend_one()
    digest = _hash(op, numbers, scope, key, [arg.digest for arg in args])
    node = _nodes.get(entry := (digest, name, args))
    if node is None:
        node = _nodes.setdefault(entry, Node(op, args, numbers, name, scope, key, digest))
    return node


def walk(roots: Iterable[Node], skip: Container[Node] = ()) -> list[Node]:
    """List each node under the roots once, operands first, without entering those in `skip`."""
    ordered: list[Node] = []
    seen: set[Node] = set()
    path: list[Node] = []
    unvisited = [iter(roots)]
    while unvisited:
        for node in unvisited[-1]:
            if node not in seen and node not in skip:
                seen.add(node)
                path.append(node)
                unvisited.append(iter(node.args))
                break
        else:
            unvisited.pop()
            if path:
                ordered.append(path.pop())
    return ordered


def symbols_in(roots: Iterable[Node]) -> list[Node]:
    """The symbols that the roots depend on."""
    return [node for node in walk(roots) if node.op is Op.SYMBOL]


def dependents(roots: Iterable[Node], sources: Iterable[Node]) -> set[Node]:
    """The sources, and every node under the roots that depends on one of them."""
    found = set(sources)
    for node in walk(roots):
        if not found.isdisjoint(node.args):
            found.add(node)
    return found


def outermost(region: Container[Node], roots: Sequence[Node]) -> list[Node]:
    """The nodes of a region that are roots, or operands of a node outside it."""
    operands = (arg for node in walk(roots, skip=region) for arg in node.args)
    return [node for node in dict.fromkeys([*operands, *roots]) if node in region]


def use_counts(roots: Iterable[Node]) -> dict[Node, int]:
    """How often each node is an operand or a root; the keys are in the order of `walk`."""
    roots = list(roots)
    counts = dict.fromkeys(walk(roots), 0)
    for node in counts:
        for arg in node.args:
            counts[arg] += 1
    for root in roots:
        counts[root] += 1
    return counts


def unaliased(node: Node) -> Node:
    """The expression behind any names."""
    while node.op is Op.ALIAS:
        node = node.args[0]
    return node
