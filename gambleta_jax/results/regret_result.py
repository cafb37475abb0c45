"""The result of playing bandits in one game."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from gambleta_jax.errors import unknown
from gambleta_jax.results import statistics
from gambleta_jax.results.statistics import frame, growth_of, interval, mean_and_margin
from gambleta_jax.results.sweeps import Points, pairs_to_compare, sweep_frame, sweep_keys

QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


@dataclass(frozen=True, eq=False, repr=False)
class BanditOutcome:
    """What one bandit did in each of ``R`` runs.

    Attributes:
        regret: Against the arm that is best in hindsight, at each checkpoint.
        best_loss: That arm's total loss at the end.
        bound: The proved bound on the expected final regret, if there is one.
        pseudo_regret: The final regret with each loss replaced by its mean, if that is known.
        dynamic_regret: How far the pulled arms' means were above the lowest mean of their trials,
            in total up to each checkpoint.
        best_arm_pulls: How many of the pulls so far had that lowest mean. These two also need
            the means.
    """

    regret: Float[np.ndarray, "R C"]
    best_loss: Float[np.ndarray, " R"]
    bound: float | None
    pseudo_regret: Float[np.ndarray, " R"] | None = None
    dynamic_regret: Float[np.ndarray, "R C"] | None = None
    best_arm_pulls: Float[np.ndarray, "R C"] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class RegretResult:
    """Bandits on the same random numbers in one game.

    Attributes:
        game: Its name, source of losses, arms, trials, scale and bound on losses.
        settings: The seed, among others.
        checkpoints: The numbers of trials at which regret is recorded.
        bandits: Each one's arrays, by name.
        timing: The seconds spent compiling and running.
        provenance: Library versions, and the device.
    """

    game: dict[str, Any]
    settings: dict[str, Any]
    checkpoints: Int[np.ndarray, " C"]
    bandits: dict[str, BanditOutcome]
    timing: dict[str, float]
    provenance: dict[str, Any]

    def __repr__(self) -> str:
        return f"RegretResult({self.name!r}, bandits={list(self.bandits)}, runs={self.runs})"

    @property
    def name(self) -> str:
        """The game's name."""
        return self.game["name"]

    @property
    def runs(self) -> int:
        """How many games each bandit played, ``R``."""
        return len(next(iter(self.bandits.values())).regret)

    @property
    def means(self) -> dict[str, float]:
        """Each bandit's mean final regret."""
        return {name: interval(outcome.regret[:, -1])[0] for name, outcome in self.bandits.items()}

    def sweep(self) -> pd.DataFrame:
        """Return the summary of the swept bandits, as ``ReplayResult.sweep`` does."""
        return sweep_frame(self.summary(), self.means, self._points)

    def summary(self) -> pd.DataFrame:
        """Return the final regret: its mean with a 95% interval, its bound and its quantiles."""
        rows = (
            {"bandit": name, **self._figures(outcome)} for name, outcome in self.bandits.items()
        )
        return frame(rows).set_index("bandit")

    def figures(self) -> pd.DataFrame:
        """Return the measures of ``summary`` without their intervals."""
        measures = ["regret", "pseudo_regret", "dynamic_regret", "best_arm_rate"]
        return self.summary().rename(columns={"mean_regret": "regret"})[measures].astype(float)

    def leaders(self) -> list[str]:
        """Return the bandit with the least regret, and then those that cannot be told from it.

        That is judged by the interval of the difference over runs. It is not corrected for the
        number of bandits.
        """
        regrets = self.regrets().astype(float)
        best = regrets.mean().idxmin()
        leaders = [best]
        for name in regrets.columns.drop(best):
            _, ends = interval((regrets[name] - regrets[best]).to_numpy())
            if ends is None or ends[0] <= 0:
                leaders.append(name)
        return leaders

    def regrets(self) -> pd.DataFrame:
        """Return the final regret of each run."""
        final = {name: outcome.regret[:, -1] for name, outcome in self.bandits.items()}
        return pd.DataFrame(final).rename_axis("run")

    def growth(self) -> pd.DataFrame:
        """Return the exponent with which each bandit's regret grows, as ``ReplayResult`` does."""
        fits = {
            name: growth_of(self.checkpoints, outcome.regret)
            for name, outcome in self.bandits.items()
        }
        return frame({"bandit": name, **fit} for name, fit in fits.items()).set_index("bandit")

    def compare(self, measure: str = "regret") -> pd.DataFrame:
        """Return paired differences in final regret, for the pairs that ``ReplayResult`` takes.

        Args:
            measure: Only ``regret``.
        """
        if measure != "regret":
            raise unknown("measure", measure, ["regret"])
        final = {name: outcome.regret[:, -1] for name, outcome in self.bandits.items()}
        return statistics.paired_differences(final, pairs_to_compare(self.means, self._points))

    def curves(self) -> pd.DataFrame:
        """Return regret at each checkpoint: the mean, its 95% margin, and quantiles over runs.

        Where the means are known, it also has the mean ``dynamic_regret``, and ``best_arm_rate``:
        the part of the trials so far in which the arm with the lowest mean was pulled.
        """
        parts = []
        for name, outcome in self.bandits.items():
            mean, margin = mean_and_margin(outcome.regret)
            columns = {"trials": self.checkpoints, "regret": mean, "margin": margin}
            columns |= _quantiles(outcome.regret) | self._mean_curves(outcome)
            parts.append(pd.DataFrame({"bandit": name, **columns}))
        return pd.concat(parts, ignore_index=True)

    def as_dict(self) -> dict[str, Any]:
        """Return what ``gambleta regret --json`` prints."""
        return {
            "game": self.game,
            "settings": self.settings | {"runs": self.runs},
            "bandits": {name: self._figures(outcome) for name, outcome in self.bandits.items()},
            "comparisons": self.compare().to_dict("records"),
            "timing": self.timing,
            **sweep_keys(self.means, self._points),
        }

    def _mean_curves(self, outcome: BanditOutcome) -> dict[str, Any]:
        if outcome.dynamic_regret is None or outcome.best_arm_pulls is None:
            return {}
        rate = outcome.best_arm_pulls.mean(axis=0, dtype=float) / self.checkpoints
        return {"dynamic_regret": outcome.dynamic_regret.mean(0, float), "best_arm_rate": rate}

    def _figures(self, outcome: BanditOutcome) -> dict[str, Any]:
        mean, ci95 = interval(outcome.regret[:, -1])
        pseudo = (None, None) if outcome.pseudo_regret is None else interval(outcome.pseudo_regret)
        figures = {"mean_regret": mean, "ci95": ci95, "bound": outcome.bound}
        figures |= _quantiles(outcome.regret[:, -1])
        figures["best_loss"] = float(outcome.best_loss.mean(dtype=np.float64))
        figures["pseudo_regret"], figures["pseudo_ci95"] = pseudo
        final = {name: float(curve[-1]) for name, curve in self._mean_curves(outcome).items()}
        return figures | dict.fromkeys(("dynamic_regret", "best_arm_rate")) | final

    @property
    def _points(self) -> Points:
        return self.settings.get("sweep", {})


def _quantiles(regret: Float[np.ndarray, "R *C"]) -> dict[str, Any]:
    values = np.quantile(regret.astype(np.float64), list(QUANTILES.values()), axis=0)
    return dict(zip(QUANTILES, values.tolist(), strict=True))
