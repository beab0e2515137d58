"""The typed model that every reader produces and every later stage consumes.

Expressions are graph nodes with constants folded in and definitions kept as aliases.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum, auto

from recbf.errors import Place, Problem
from recbf.graph import build
from recbf.graph.node import Node, Op

# Their scope keeps these apart from a state or parameter that is itself called t or s.
TIME = build.symbol("t", scope="builtin")
GAIN_ARGUMENT = build.symbol("s", scope="builtin")

DEFAULT_ALPHA = GAIN_ARGUMENT
DEFAULT_GAMMA = build.multiply(GAIN_ARGUMENT, build.call(Op.ABS, GAIN_ARGUMENT))

MAX_ORDER = 12

# One gain for all levels, or one for each.
Gain = Node | tuple[Node, ...]


class Method(StrEnum):
    RECBF = auto()
    HOCBF = auto()
    BREEDEN = auto()
    BACKSTEPPING = auto()
    RECTIFIED_BACKSTEPPING = auto()

    @property
    def is_recursive(self) -> bool:
        """It has any order, with an α at each level; the others are of order 2."""
        return self in (Method.RECBF, Method.HOCBF)

    @property
    def uses_gamma(self) -> bool:
        return self in (Method.RECBF, Method.RECTIFIED_BACKSTEPPING)

    @property
    def uses_virtual(self) -> bool:
        return self in (Method.BACKSTEPPING, Method.RECTIFIED_BACKSTEPPING)


@dataclass(frozen=True)
class Interval:
    """A closed range; None is an infinite end."""

    low: Node | None = None
    high: Node | None = None


@dataclass(frozen=True)
class Constraint:
    name: str
    psi: Node
    method: Method = Method.RECBF
    order: int | None = None
    alpha: Gain = DEFAULT_ALPHA
    gamma: Gain = DEFAULT_GAMMA
    epsilon: Gain = build.ZERO
    filter_alpha: Node | None = None
    virtual: Mapping[Node, Node] = field(default_factory=dict)
    penalty: Node | None = None


@dataclass(frozen=True)
class Mechanics:
    """mass_matrix · (rates of the velocities) = forces; the matrix is free of inputs."""

    velocities: tuple[Node, ...]
    mass_matrix: tuple[tuple[Node, ...], ...]
    forces: tuple[Node, ...]


@dataclass(frozen=True)
class Scenario:
    """`initial` covers every state and `nominal` every input; both may hold parameters."""

    initial: Mapping[Node, Node]
    duration: float
    nominal: Mapping[Node, Node]
    period: float | None = None


@dataclass(frozen=True)
class Source:
    """The file that a model came from, and the line of each key path in it."""

    file: str = ""
    lines: Mapping[tuple[str, ...], int] = field(default_factory=dict)

    def place(self, *key: str) -> Place:
        """The place of a key, or of the nearest table around it that was written."""
        written = (self.lines.get(key[:length]) for length in range(len(key), 0, -1))
        return Place(self.file, next(filter(None, written), None), ".".join(key))


@dataclass(frozen=True)
class Model:
    """A control-affine system with its safety constraints. Mappings are keyed by symbol nodes."""

    name: str  # a valid C identifier
    states: tuple[Node, ...]
    inputs: tuple[Node, ...]
    dynamics: Mapping[Node, Node]  # every state that is not a velocity of `mechanics`
    constraints: tuple[Constraint, ...]
    description: str = ""
    parameters: Mapping[Node, Node] = field(default_factory=dict)  # defaults hold no symbols
    mechanics: Mechanics | None = None
    domain: Mapping[Node, Interval] = field(default_factory=dict)  # states, TIME, parameters
    input_bounds: Mapping[Node, Interval] = field(default_factory=dict)  # may hold parameters
    input_weights: Mapping[Node, Node] = field(default_factory=dict)  # may hold parameters
    scenarios: tuple[Scenario, ...] = ()
    source: Source = field(default_factory=Source, compare=False)
    warnings: tuple[Problem, ...] = field(default=(), compare=False)  # for the command to print
