"""The sentences that open a sweep's report."""

from collections.abc import Sequence

import numpy as np

from testbed.runs.sweeps.model import Figure
from testbed.runs.sweeps.results import Results, mean_with_interval

_FEW_DEPLOYMENTS = 10


def judge(results: Results, claims_hold: Sequence[bool]) -> list[str]:
    """How many claims hold or, where there are none, who leads in each figure. Then what limits that."""
    experiment = results.experiment
    if claims_hold:
        pairs, sentences = list(zip(experiment.claims, claims_hold, strict=True)), []
        if rates := [holds for claim, holds in pairs if not claim.is_about_time]:
            sentences.append(f"{sum(rates)} of {len(rates)} claims hold, and {rates.count(False)} differ.")
        if times := [holds for claim, holds in pairs if claim.is_about_time]:
            sentences.append(
                f"Of {len(times)} more, about running times on another machine, {sum(times)} hold."
            )
    else:
        sentences = [_leader(results, figure) for figure in experiment.figures]
    starving = {
        cell.series: None
        for figure in experiment.figures
        for cell in figure.cells
        if any(result["unserved_users"] for result in results.of_case(cell.case))
    }
    if starving:
        sentences.append(f"Some users get nothing under {'; '.join(starving)}. More slots may mend that.")
    if experiment.deployments < _FEW_DEPLOYMENTS:
        sentences.append(
            f"This rests on under {_FEW_DEPLOYMENTS} deployments. Raise --deployments to be sure."
        )
    return sentences


def _leader(results: Results, figure: Figure) -> str:
    """By fair rate, as a sum rate can be bought with unfairness. Differences are paired by deployment."""
    by_series: dict[str, list[np.typing.NDArray[np.float64]]] = {}
    for cell in figure.cells:
        by_series.setdefault(cell.series, []).append(results.samples(cell, "fair_rate"))
    averaged = {series: np.mean(samples, axis=0) for series, samples in by_series.items()}
    first, *others = sorted(averaged, key=lambda series: -averaged[series].mean())
    scope = f"Averaged over {figure.x_name}, " if len(by_series[first]) > 1 else "On average, "
    rate = f"{averaged[first].mean():.2f} bit/s/Hz"
    if not others:
        return f"{scope}{first} has a fair rate of {rate}."
    lead = mean_with_interval(averaged[first] - averaged[others[0]])
    if lead.low is None or lead.low <= 0:
        return f"{scope}{first} has the highest fair rate, {rate}, but no clear lead over {others[0]}."
    return f"{scope}{first} has the highest fair rate, {rate}: {lead} more than {others[0]}."
