import numpy as np
import pytest

from testbed.runs.sweeps.model import Case, Cell, Claim, Experiment, Figure, Point
from testbed.runs.sweeps.results import Estimate, Results, mean_with_interval
from testbed.runs.sweeps.summary import summarise


def results_of(rates, claims=()):
    """`rates` has the fair rate of each series on each deployment."""
    cells = tuple(Cell(name, 1, Case(name, {})) for name in rates)
    figure = Figure("figure2", "", "x", cells, ("fair_rate",))
    by_key = {
        Point(cell.case, seed).key: {"fair_rate": rate, "unserved_users": 0}
        for cell in cells
        for seed, rate in enumerate(rates[cell.series])
    }
    return Results(Experiment("", (figure,), len(by_key) // len(cells), claims=claims), by_key)


def test_intervals_cover_the_true_mean_95_times_in_100():
    estimates = map(mean_with_interval, np.random.default_rng(0).normal(size=(4000, 4)))
    assert np.mean([one.low < 0 < one.high for one in estimates]) == pytest.approx(0.95, abs=0.01)


def test_one_deployment_gives_no_interval():
    assert str(mean_with_interval(np.array([28.634]))) == "28.6"


def test_an_estimate_is_printed_to_the_digits_that_show_its_interval():
    assert str(Estimate(0.04567, 0.04, 0.0512)) == "0.0457 (0.0400 to 0.0512)"
    assert str(Estimate(1.0012, 1.0004, 1.002)) == "1.001 (1.000 to 1.002)"


def test_a_claim_is_judged_on_paired_deployments():
    def ratio(means):
        return means("figure2", "a", 1, "fair_rate") / means("figure2", "b", 1, "fair_rate")

    rng = np.random.default_rng(0)
    base = rng.uniform(10, 90, 40)
    claims = (Claim("Fig. 2", "", "", ratio, low=1.05), Claim("Fig. 2", "", "", ratio, high=1.05))
    summary = summarise(results_of({"a": 1.1 * base + rng.normal(0, 0.1, 40), "b": base}, claims))
    assert [claim.verdict for claim in summary.claims] == ["holds", "differs"]
    assert 1.098 < summary.claims[0].measured.low < summary.claims[0].measured.high < 1.102
    assert summary.verdict == ["1 of 2 claims hold, and 1 differ."]


def test_a_lead_counts_only_if_its_interval_clears_zero():
    base = np.arange(10.0, 130, 10)
    assert (
        "0.500 (0.500 to 0.500) more than a" in summarise(results_of({"a": base, "b": base + 0.5})).verdict[0]
    )
    assert "no clear lead over a" in summarise(results_of({"a": base, "b": base[::-1] + 0.5})).verdict[0]
