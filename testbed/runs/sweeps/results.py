"""From points to means and confidence intervals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from testbed.runs.sweeps.model import Case, Cell, Experiment, Point, Result, Value

CONFIDENCE = 0.95
_RESAMPLES = 2000


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% confidence interval, which one deployment cannot give."""

    value: float
    low: float | None
    high: float | None

    def __str__(self) -> str:
        """Three digits of the value, or four where the interval would vanish in three."""
        decimals = min(max(2 - math.floor(math.log10(abs(self.value) or 1)), 0), 6)
        if self.low is None or self.high is None:
            return f"{self.value:.{decimals}f}"
        decimals += 1e-6 < (self.high - self.low) * 10**decimals < 3
        return f"{self.value:.{decimals}f} ({self.low:.{decimals}f} to {self.high:.{decimals}f})"


def mean_with_interval(samples: NDArray[np.float64]) -> Estimate:
    """Student's t interval."""
    count, mean = len(samples), float(samples.mean())
    if count < 2:
        return Estimate(mean, None, None)
    half = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * samples.std(ddof=1)) / math.sqrt(count)
    return Estimate(mean, mean - half, mean + half)


@dataclass(frozen=True)
class Results:
    experiment: Experiment
    by_key: Mapping[str, Result]

    def of_case(self, case: Case) -> list[Result]:
        return [self.by_key[Point(case, seed).key] for seed in self.experiment.seeds]

    def samples(self, cell: Cell, metric: str) -> NDArray[np.float64]:
        """One value for each deployment."""
        return np.array([cell.read(result)[metric] for result in self.of_case(cell.case)], dtype=float)

    def estimate(self, cell: Cell, metric: str) -> Estimate:
        return mean_with_interval(self.samples(cell, metric))

    def measure_claims(self) -> list[Estimate]:
        """Intervals are by a paired bootstrap: every cell is resampled over the same deployments."""
        if not self.experiment.claims:
            return []
        count = self.experiment.deployments
        resampled = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
        weights = np.vstack([np.ones(count), resampled]) / count
        cells = {(f.name, cell.series, cell.x): cell for f in self.experiment.figures for cell in f.cells}

        def means(figure: str, series: str, x: Value, metric: str) -> NDArray[np.float64]:
            return np.asarray(weights @ self.samples(cells[figure, series, x], metric))

        estimates = []
        for claim in self.experiment.claims:
            measured = claim.measure(means)
            ends = np.quantile(measured[1:], [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]).tolist()
            low, high = ends if count > 1 else (None, None)
            estimates.append(Estimate(float(measured[0]), low, high))
        return estimates
