"""The look that all plots share, and how they are saved. No display and no global state are needed."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from schedules.support.atomic import check_output, write_bytes
from testbed.errors import InputError
from testbed.report.fonts import add_fallback_fonts

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#333333", "#999999")
BLUE, ORANGE, GREEN, RED, PINK, SKY, INK, GREY = COLOURS
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
MAX_LABELS = 40
_MAX_LABEL_LENGTH = 22


@contextmanager
def plot_style() -> Iterator[None]:
    """Use it round the drawing of a figure, or as `@plot_style()` on a function that draws one."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rc("text", parse_math=False)  # a name with dollar signs stays a name
        matplotlib.rc("font", size=9)
        matplotlib.rc("axes", titlesize=10, titlelocation="left", axisbelow=True)
        matplotlib.rc("axes", prop_cycle=f"cycler('color', {list(COLOURS)})")
        matplotlib.rc("axes.spines", top=False, right=False)
        matplotlib.rc("grid", color="#e4e7eb")
        matplotlib.rc("legend", frameon=False)
        matplotlib.rc("figure.constrained_layout", use=True)
        matplotlib.rc("svg", fonttype="none", hashsalt="mimo-testbed")
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def short(name: str) -> str:
    return name if len(name) <= _MAX_LABEL_LENGTH else name[: _MAX_LABEL_LENGTH - 1] + "\u2026"


def label_with_names(axis: Axis, names: Sequence[str]) -> None:
    """A tick for each name, or for every few when there are too many to read."""
    step = -(-len(names) // MAX_LABELS)
    labels = [short(name) for name in names[::step]]
    upright = axis.axis_name == "y" or sum(map(len, labels)) < 50  # type: ignore[attr-defined]
    axis.set_ticks(range(0, len(names), step), labels, rotation=0 if upright else 90)


@plot_style()
def picture_bytes(figure: Figure, suffix: str) -> bytes:
    if suffix.lstrip(".").lower() != "svg":  # whose viewer chooses the fonts
        add_fallback_fonts(figure)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix.lstrip(".").lower(), dpi=130)
    return buffer.getvalue()


def check_picture_path(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise InputError(f"{path}: not the name of a picture. End it in {', '.join(PICTURE_SUFFIXES)}.")
    check_output(path, overwrite)


def save_figure(figure: Figure, path: Path, overwrite: bool = False) -> None:
    check_picture_path(path, overwrite)
    write_bytes(path, picture_bytes(figure, path.suffix), overwrite)
