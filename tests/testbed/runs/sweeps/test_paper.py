import csv
import math
from dataclasses import replace

from testbed.report.sweep_plots import draw
from testbed.runs.sweeps.evaluation import evaluate
from testbed.runs.sweeps.model import Point
from testbed.runs.sweeps.paper import PAPER
from testbed.runs.sweeps.results import Results
from testbed.runs.sweeps.summary import summarise
from testbed.runs.sweeps.sweep_file import choose_experiment


def shrunk(point):
    """The same algorithm and options on a problem that takes milliseconds."""
    case = point.case
    deployment = {**case.deployment, "users": 3, "ap_antennas": 1}
    schedule = {**case.schedule, "slots": 6} | ({"sets": 4} if "sets" in case.schedule else {})
    return Point(replace(case, deployment=deployment, schedule=schedule), point.seed)


def test_every_figure_and_claim_can_be_worked_out_alone():
    small = {point.key: shrunk(point) for point in replace(PAPER, deployments=1).points}
    computed = {key: evaluate(point) for key, point in {one.key: one for one in small.values()}.items()}
    by_key = {key: computed[point.key] for key, point in small.items()}
    claims = []
    for name in [f"figure{number}" for number in range(2, 10)] + ["table4"]:
        summary = summarise(Results(replace(choose_experiment("paper", [name]), deployments=1), by_key))
        (figure,) = summary.figures
        assert len(draw(summary, figure).legends[0].get_texts()) == len(figure.series)
        assert summary.claims
        claims += summary.claims
    assert len(claims) == len(PAPER.claims)
    assert all(math.isfinite(claim.measured.value) for claim in claims)


def test_the_command_makes_figure_3_and_table_4(cli, tmp_path):
    flags = ["--only", "figure3,table4", "--deployments", 2, "--workers", 1]
    outcome = cli("sweep", "paper", "-o", tmp_path, *flags)
    assert outcome.code == 0 and "of 6 claims hold" in outcome.out
    with (tmp_path / "figure3.csv").open() as file:
        sweeps = list(csv.DictReader(file))
    assert float(sweeps[-1]["sum_rate"]) > 2 * float(sweeps[0]["sum_rate"])
    with (tmp_path / "points.csv").open() as file:
        parallel = [row for row in csv.DictReader(file) if row["parallel"] == "4"]
    assert parallel and all(0 < float(row["critical_path_s"]) < float(row["cpu_time_s"]) for row in parallel)
    assert "with 25 sets each" in (tmp_path / "claims.csv").read_text()
    assert "with 25 sets each" in (tmp_path / "report.html").read_text()


def test_an_unknown_experiment_is_refused(cli, tmp_path):
    refused = cli("sweep", "papre", "-o", tmp_path / "out")
    assert refused.code == 2 and "Give paper, or the path" in refused.err
