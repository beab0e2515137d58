"""The worst trials for each condition, found by sampling and then refined."""

from __future__ import annotations

import numpy as np

from recbf.falsify.engine import Engine, Trials
from recbf.falsify.lead_up import with_steady_history
from recbf.falsify.sampler import Sampler
from recbf.falsify.scores import Scorer
from recbf.graph.floats import Array

_CHILDREN = 4
_MOSTLY = 0.5


class Falsifier:
    """Keeps about `size` trials. Trial k is one of the worst for the condition `aims[k]`."""

    def __init__(self, engine: Engine, sampler: Sampler, scorer: Scorer, size: int) -> None:
        self.engine, self.sampler, self.scorer = engine, sampler, scorer
        self._size = size
        self.trials = engine.blank(0)
        self.aims = np.zeros(0, int)
        self.scores = np.zeros(0)
        self.boundary_states = 0

    def judge(self, trials: Trials) -> tuple[Trials, Array]:
        """The trials settled, and their scores."""
        settled = self.engine.settled(trials)
        return settled, self._scores(settled)

    def _scores(self, settled: Trials) -> Array:
        """May change the input on its way in trials that could not have come about."""
        engine = self.engine
        scores = self.scorer(engine, settled, engine.step(settled))
        impossible = np.isinf(scores[:, 0]) & (settled["inside"] != 0)
        if engine["delay"] and impossible.sum() > _MOSTLY * len(settled):
            with np.errstate(all="ignore"):
                steady = with_steady_history(
                    engine, settled[impossible], self.sampler.region.inputs
                )
            settled[impossible] = steady
            scores[impossible] = self.scorer(engine, steady, engine.step(steady))
        scores[self.sampler.strayed(settled)] = np.inf
        return scores

    def offer(self, trials: Trials, scores: Array) -> None:
        """Keeps the worst of these trials, in place of all earlier ones."""
        count, conditions = scores.shape
        each = min(count, max(2, self._size // conditions))
        if each:
            worst = np.argpartition(scores, each - 1, axis=0)[:each]
            aims = np.broadcast_to(np.arange(conditions), worst.shape).ravel()
            values = scores[worst.ravel(), aims]
            kept = np.argsort(values, kind="stable")[: min(self._size, np.isfinite(values).sum())]
            self.trials, self.aims, self.scores = (
                trials[worst.ravel()[kept]],
                aims[kept],
                values[kept],
            )

    def sample(self, count: int, box: Array | None = None) -> tuple[Trials, Array]:
        """Tries up to `count` states on the boundary and as many within it, and returns them."""
        boundary = self.engine.settled(self.sampler.on_boundary(count, box))
        boundary = boundary[boundary["inside"] != 0]
        trials = np.concatenate([boundary, self.engine.settled(self.sampler.within(boundary))])
        scores = self._scores(trials)
        tried = np.isfinite(scores[: len(boundary), 0]) & (boundary["pins"][:, 0] >= 0)
        self.boundary_states += int(tried.sum())
        return trials, scores

    def refine(self, rounds: int) -> None:
        """Replaces each trial with a worse one nearby, again and again."""
        parents = np.arange(len(self.trials))
        for _ in range(rounds if len(parents) else 0):
            children, scores = self.judge(self.sampler.near(self.trials.repeat(_CHILDREN)))
            aimed = scores[np.arange(len(children)), self.aims.repeat(_CHILDREN)]
            worst = _CHILDREN * parents + aimed.reshape(-1, _CHILDREN).argmin(axis=1)
            worse = aimed[worst] < self.scores
            self.trials[worse], self.scores[worse] = children[worst[worse]], aimed[worst[worse]]
