"""One HTML page that needs no other file, no script and no network. All text is escaped."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import jinja2
from matplotlib.figure import Figure

from schedules.support.atomic import write_text
from testbed.report.figures import picture_bytes


@dataclass(frozen=True)
class Tile:
    """A headline figure."""

    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class PageTable:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: Sequence[int] = (0,)
    """The others hold numbers, and are aligned to the right."""


@dataclass(frozen=True)
class PageSection:
    title: str
    text: str = ""
    figure: Figure | None = None
    table: PageTable | None = None


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    verdict: Sequence[str]
    """Paragraphs. The first is set large."""
    tone: Literal["good", "warning", "bad"] = "good"
    tiles: Sequence[Tile] = ()
    sections: Sequence[PageSection] = ()


def write_page(page: Page, path: Path) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("testbed.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_uri"] = _data_uri
    html = environment.get_template("page.html").render(page=page)
    write_text(path, html.encode(errors="replace").decode(), overwrite=True)


def _data_uri(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(picture_bytes(figure, "svg")).decode()
