"""All that the stages know of a model's robot. `recbf.robot` implements it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar, Generic, Protocol, TypeVar

from recbf.graph.node import Node

# Stands for `Model`, whose module imports this one.
ModelT = TypeVar("ModelT")
Point = Sequence[Node]


@dataclass(frozen=True)
class Exclusions:
    """Why each of these does not cover a model, or None if it does."""

    certificate: str | None = None  # and with it the search for a counterexample
    tuning: str | None = None
    other_methods: str | None = None  # than recbf
    sympy: str | None = None


@dataclass(frozen=True)
class Sketch:
    """What a plot shows of a robot, as expressions in the states."""

    segments: Sequence[tuple[Point, Point]]
    spheres: Sequence[tuple[Point, Fraction]]  # each centre and radius
    obstacles: str | None  # a list, whose fields start with a centre and end with a radius


class RobotCode(Protocol):
    """What the templates know as `robot`."""

    @property
    def helpers(self) -> set[str]:
        """The static functions that its part of NAME_filter.c, or of the plant, calls."""


class RobotFirmwareCode(RobotCode, Protocol):
    @property
    def eval_helpers(self) -> set[str]:
        """The static functions that its part of NAME.c calls."""


class RobotInterface(ABC, Generic[ModelT]):
    """A robot's states, dynamics and constraints are in the model like any others. Its constraints
    come last and have a `group`, and their C is the robot's to write."""

    c_files: ClassVar[tuple[str, ...]]  # what follows NAME in each further generated file
    c_suffixes: ClassVar[tuple[str, ...]]  # what follows NAME_ in each name of its C
    gains_table: ClassVar[str]  # where the user changes its gains
    remedy: ClassVar[str]  # completes "try …" after an unsafe run with no plainer cause
    files: tuple[str, ...]  # those that it was read from

    @property
    @abstractmethod
    def exclusions(self) -> Exclusions: ...

    @abstractmethod
    def headings(self) -> Iterator[str]:
        """What it is and what was left out, for `explain` and the banner of the C."""

    @abstractmethod
    def equations(self, model: ModelT) -> Iterator[tuple[str, list[tuple[str, Node]]]]:
        """Its constraints and their gains, as headed lists of equations."""

    @abstractmethod
    def firmware_code(self, model: ModelT, precision: str) -> RobotFirmwareCode:
        """Its part of the generated files."""

    @abstractmethod
    def plant_code(self, model: ModelT) -> RobotCode:
        """Its part of the simulated plant: ψ and h of its constraints."""

    @abstractmethod
    def sketch(self) -> Sketch | None:
        """None if it has no spheres."""
