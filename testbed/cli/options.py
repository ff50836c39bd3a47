"""Arguments and flags that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

_OTHER_FORMATS = (".mat", ".npy", ".nc", ".csv", ".json", ".yaml", ".yml")


def _seed(value: int) -> int:
    if not 0 <= value < 2**63:
        raise typer.BadParameter("give a whole number from 0 to 2^63 - 1.")
    return value


def _typed(quantity: str) -> Callable[[str], float]:
    """A parser that reads a flag as a file's value is read: with a decimal comma, or a unit."""

    def number(text: str) -> float:
        try:
            return float(text)
        except ValueError:
            from testbed.files.text import quantities  # pydantic is slow to load

        try:
            return quantities.read_quantity(text, getattr(quantities, quantity))
        except ValueError as error:
            raise typer.BadParameter(f"{error}.") from None

    return number


number, seconds, decibels = _typed("Number"), _typed("Seconds"), _typed("Decibels")


def _not_another_format(path: Path) -> Path:
    if path.suffix.lower() in _OTHER_FORMATS:
        raise typer.BadParameter(
            f"{path} would hold HDF5. End its name with .h5; `testbed export` converts to other formats."
        )
    return path


BenchFile = Annotated[Path, typer.Argument(metavar="BENCH.yaml", help="The bench file.")]
ChannelFile = Annotated[Path, typer.Argument(metavar="CHANNELS", help="A channel file, .h5 or .npz.")]
Output = Annotated[
    Path,
    typer.Option(
        "--output", "-o", metavar="FILE.h5", callback=_not_another_format, help="The file to write."
    ),
]
Coded = Annotated[bool, typer.Option("--coded", help="Carry LDPC-coded packets, and report their goodput.")]
Force = Annotated[bool, typer.Option("--force", help="Replace an existing output.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
Seed = Annotated[int, typer.Option(callback=_seed, metavar="N", help="The same seed repeats the result.")]
