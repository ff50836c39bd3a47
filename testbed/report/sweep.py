"""A sweep's report.html."""

from pathlib import Path

from testbed.report.figures import save_figure
from testbed.report.page import Page, PageSection, PageTable, Tile, write_page
from testbed.report.sweep_plots import draw
from testbed.runs.contents import REPORT
from testbed.runs.sweeps.model import METRICS
from testbed.runs.sweeps.summary import FigureSummary, Summary, read_summary


def write_sweep_report(folder: Path) -> Path:
    """Draw the plots and the report afresh from the folder's summary, and return the report's path."""
    summary, path = read_summary(Path(folder)), Path(folder) / REPORT
    for figure in summary.figures:
        save_figure(draw(summary, figure), Path(folder) / f"{figure.name}.png", overwrite=True)
    sections = [_claims(summary)] if summary.claims else []
    sections += [_figure(summary, figure) for figure in summary.figures]
    seeds = f"seeds {summary.seed} to {summary.seed + summary.deployments - 1}"
    page = Page(
        title=summary.title,
        subtitle=f"Simulated channels, scheduled by mimo-testbed {summary.release}. "
        "Bands, whiskers and brackets are 95% confidence intervals.",
        verdict=summary.verdict,
        tone="warning" if any(claim.verdict == "differs" for claim in summary.claims) else "good",
        tiles=[
            Tile("Deployments", f"{summary.deployments:,}", seeds),
            Tile("Schedules", f"{summary.points:,}", "each is a row of points.csv"),
        ],
        sections=sections,
    )
    write_page(page, path)
    return path


def _claims(summary: Summary) -> PageSection:
    rows = [
        (claim.source, claim.statement, claim.verdict, claim.quantity, claim.holds_if, str(claim.measured))
        for claim in summary.claims
    ]
    table = PageTable(("where", "claim", "verdict", "quantity", "holds if", "measured"), rows, range(4))
    return PageSection("Claims", "The manual's page docs/paper.md explains the differences.", table=table)


def _figure(summary: Summary, figure: FigureSummary) -> PageSection:
    rows = [
        (row.series, str(row.x), *(str(row.estimates[metric]) for metric in figure.metrics))
        for row in figure.rows
    ]
    table = PageTable(("series", figure.x_name, *(METRICS[metric] for metric in figure.metrics)), rows)
    return PageSection(figure.title, figure=draw(summary, figure), table=table)
