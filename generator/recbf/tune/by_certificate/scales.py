"""The sizes and rates of each constraint, from the physics, so that gains are free of units."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from recbf.derive.barrier import Barrier
from recbf.falsify.engine import Engine, Trials
from recbf.falsify.region import Region, usual_sizes
from recbf.graph.build import ZERO, subtract
from recbf.graph.floats import Array
from recbf.graph.node import Node
from recbf.graph.rewrite import substitute
from recbf.simulate.numbers import StateFunction

_SAMPLES = 2**15
_NEAR = 0.1  # the share of the safe states that count as near a limit
# The share of the inputs' swing that is assumed to be left for braking, at the least.
_LEAST_AUTHORITY = 0.1
_MOST_ROWS = 400_000  # that are evaluated
_ALIKE, _PARALLEL = 1.2, 1e-4
# Without bounds, an input may be as large as uses up ψ in this many seconds.
_MOVE_SECONDS = 1.0


@dataclass(frozen=True)
class Scale:
    """Of one constraint. `authority` is what the inputs can give the derivative that they drive."""

    size: float  # how large ψ gets
    authority: float
    degree: int
    disturbance: float  # the most that disturbances take from the rate of ψ
    bend: float  # the largest second derivative of ψ, if no input drives that
    leverage: float = 1.0  # the share of the inputs' effect that the other rows leave it

    @property
    def rate(self) -> float:
        """One over the time that crossing the safe set takes."""
        return float((self.authority / self.size) ** (1 / self.degree))

    def is_like(self, other: Scale) -> bool:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return all(max(pair) <= _ALIKE * min(pair) for pair in pairs)


@dataclass(frozen=True)
class _Terms:
    """A constraint's terms, at the safe states that are nearest to its limit."""

    size: float
    degree: int
    drift: Array  # of the derivative that the inputs drive, under the worst disturbance
    disturbance: Array
    bend: Array
    rows: Array  # by state, constraint and input
    place: int  # of its own row


def _evaluate(engine: Engine, trials: Trials, roots: list[Node]) -> Array:
    layout = engine.layout
    nx = len(layout.model.states)
    symbols = {field: symbol for slot in layout.slots for field, symbol in slot.symbols.items()}
    function = StateFunction(layout.model, substitute(roots, symbols), layout.states[nx:])
    values = [*engine["parameters"], *trials["x"].T[nx:]]
    return np.nan_to_num(function(trials["t"], trials["x"][:, :nx], values), posinf=0, neginf=0)


def _chain_terms(barrier: Barrier) -> list[Node]:
    """The drift, push and bend of `_Terms`."""
    chain = barrier.held.chain if barrier.held else barrier.outputs
    driven = chain[min(barrier.relative_degree, len(chain)) - 1].rates
    return [
        subtract(driven.drift, driven.disturbance_bound),
        chain[0].rates.disturbance_bound if len(chain) > 1 else ZERO,
        chain[2].value if len(chain) > 2 else ZERO,
    ]


def _terms(engine: Engine, trials: Trials, psi: Array, barriers: list[Barrier]) -> list[_Terms]:
    """`psi` has a column for each barrier."""
    nearest = np.argsort(psi, axis=0, kind="stable")[: math.ceil(_NEAR * len(psi))]
    # All constraints are evaluated together, since their expressions share most of their work.
    chosen = nearest[:: math.ceil(len(nearest) * len(barriers) ** 2 / _MOST_ROWS)].T
    roots = [root for one in barriers for root in (*_chain_terms(one), *one.leading_row)]
    values = _evaluate(engine, trials[chosen.ravel()], roots).reshape(
        *chosen.shape, len(barriers), -1
    )
    sizes = np.quantile(psi, 0.97, axis=0)
    terms = []
    for place, barrier in enumerate(barriers):
        drift, disturbance, bend = values[place, :, place, :3].T
        size = float(sizes[place]) if sizes[place] > 0 else 1.0
        rows = values[place, :, :, 3:]
        terms.append(
            _Terms(size, barrier.relative_degree, drift, disturbance, abs(bend), rows, place)
        )
    return terms


def _input_reach(terms: list[_Terms]) -> Array:
    """For each input, a size that moves the system briskly against its drift."""
    wanted = []
    for one in terms:
        effect = one.size * math.factorial(one.degree) / _MOVE_SECONDS**one.degree
        slopes = np.median(abs(one.rows[:, one.place]), axis=0)
        with np.errstate(divide="ignore"):
            wanted.append((effect + 2 * abs(one.drift).max()) / slopes)
    sizes = np.min(wanted, axis=0)
    return np.where(np.isfinite(sizes), sizes, 1.0)


def _leverage(terms: _Terms, sizes: Array) -> float:
    """The share of a row's swing that is left while the most nearly opposed other row is met.

    It is small for the joints of an arm, whose torques move their neighbours nearly as much.
    """
    rows = terms.rows * sizes
    with np.errstate(all="ignore"):
        rows /= np.linalg.norm(rows, axis=-1, keepdims=True)
    cosines = np.nan_to_num(np.einsum("kj,kij->ki", rows[:, terms.place], rows))
    sines = np.sqrt(1 - np.clip(np.median(cosines, axis=0), -1, 0) ** 2)
    # An exactly opposed row is the other side of the same limit.
    return float(min(1, 2 * sines[sines > _PARALLEL].min(initial=1)))


def _scale(terms: _Terms, bounds: Array) -> Scale:
    row, halves = terms.rows[:, terms.place], np.ptp(bounds, axis=0) / 2
    best = np.maximum(row * bounds[0], row * bounds[1]).sum(axis=1)
    (swing,) = usual_sizes(abs(row) @ halves[:, None])
    authority = max(float(np.median(terms.drift + best)), _LEAST_AUTHORITY * swing)
    disturbance, bend = float(terms.disturbance.max()), float(np.quantile(terms.bend, 0.97))
    leverage = _leverage(terms, halves)
    return Scale(terms.size, leverage * authority, terms.degree, disturbance, bend, leverage)


def measure_scales(engine: Engine, region: Region) -> tuple[dict[int, Scale], Array]:
    """The scale of each hard constraint by its position, and the largest input to count on.

    That is infinite for an input with both bounds.
    """
    trials = region.spread(engine, engine.batch(_SAMPLES))
    psi = np.nan_to_num(engine.measure(trials)[1], nan=-1)
    if (safe := (psi >= 0).all(axis=1)).any():
        trials, psi = trials[safe], psi[safe]
    rows = {row.constraint: number for number, row in enumerate(engine.layout.rows)}
    barriers = [engine.layout.derivation.barriers[index] for index in rows]
    terms = _terms(engine, trials, psi[:, [*rows.values()]], barriers)
    given = np.where(np.isfinite(region.inputs), abs(region.inputs), 0).max(axis=0)
    reach = np.maximum(_input_reach(terms), 2 * given)
    largest = np.where(np.isfinite(region.inputs).all(axis=0), np.inf, reach)
    bounds = np.clip(region.inputs, -largest, largest)
    return {index: _scale(one, bounds) for index, one in zip(rows, terms, strict=True)}, largest
