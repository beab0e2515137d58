"""The table of before and after."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Evidence:
    """Counts are (passed, all). ψ and the inputs are those of the scenarios.

    With a [controller], an unseen trial is one period from a hostile state of the safe set, and
    `safe_share` is of the states with every ψ ≥ 0.
    """

    scenarios: tuple[int, int]
    unseen: tuple[int, int]
    least_psi: float
    peak_input: dict[str, float]
    peak_rate: dict[str, float]
    interference: dict[str, float]  # the root mean square of u − nominal
    safe_share: float
    volume: float | None = None  # only with a [controller]; infinite if the set has no end

    def _of_scenarios(self) -> dict[str, str]:
        measures = {
            "peak input": self.peak_input,
            "peak rate, per s": self.peak_rate,
            "interference, rms": self.interference,
        }
        return {"least ψ": f"{self.least_psi:.3g}"} | {
            f"{name}: {title}": f"{values[name]:.3g}"
            for name in self.peak_input
            for title, values in measures.items()
        }

    def rows(self) -> dict[str, str]:
        scenarios = {"scenarios passed": "{} of {}".format(*self.scenarios)}
        if self.volume is None:
            unseen = {"unseen trials passed": "{} of {}".format(*self.unseen)}
            share = {"safe share of the domain": f"{self.safe_share:.1%}"}
            return scenarios | unseen | self._of_scenarios() | share
        passed, count = self.unseen
        of_set = {
            "volume of the safe set": f"{self.volume:.4g}",
            "its share of ψ ≥ 0": f"{self.safe_share:.1%}",
            "hostile trials that broke": f"{count - passed} of {count}",
        }
        return of_set | (scenarios | self._of_scenarios() if self.scenarios[1] else {})


def table(before: Evidence, after: Evidence) -> str:
    old, new = {"": "before"} | before.rows(), {"": "after"} | after.rows()
    titles = max(map(len, old))
    cells = max(10, *map(len, [*old.values(), *new.values()]))
    return "\n".join(f"{t:{titles}}  {old[t]:>{cells}}  {new[t]:>{cells}}" for t in old)
