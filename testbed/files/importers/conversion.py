"""From foreign files to channels: choose, select, read, close the gaps, and give them scale."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from schedules import Channels
from schedules.support.atomic import PathLike
from schedules.support.release import release
from testbed.errors import InputError
from testbed.files.importers import radios
from testbed.files.importers.contents import Contents, Layout, Variable
from testbed.files.importers.gaps import Selection, antennas_in_use, check_noise_floor, close_gaps
from testbed.files.importers.opening import FileError, naming, open_contents, reading
from testbed.files.importers.options import (
    ImportOptions,
    UnclearError,
    command_line,
    flag,
    format_indices,
)
from testbed.files.importers.selection import ORDER, band_of, read_selection, resolve_layout, select
from testbed.files.importers.suggestion import suggest
from testbed.files.importers.variables import choose_variable

logger = logging.getLogger(__name__)

FORMATS_OWN_OPTIONS = {
    "ap_ports": "Touchstone files",
    "user_ports": "Touchstone files",
    "samples_per_user": "Argos traces",
    "pilot_offset": "Argos and RENEW traces",
    "no_fftshift": "RENEW traces",
    "chip": "Nexmon logs",
    "transmitter": "Wi-Fi CSI logs",
}


def import_channels(
    paths: PathLike | Sequence[PathLike], options: ImportOptions | None = None, **flags: Any
) -> Channels:
    """Read other people's files as channels, as `testbed import` does.

    What was assumed or dropped is logged, and stored in the result's `provenance`.

    Args:
        paths: a file; or several alike, or a folder, which are stacked as users.
        options: the command's flags.
        flags: single flags, which replace those of `options`. Each is text as on the command line, or
            the number, list, range or slice that the text stands for.

    Raises:
        InputError: the file cannot be read, or the flags do not settle how to read it.

    Example:
        >>> channels = testbed.import_channels("drops.mat", axes="tx,user,snapshot", aps=[4, 4], snr_db=20)
    """
    files = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    if not files:
        raise InputError("there is no file to import; give a path, or check the pattern that lists them")
    options = (options or ImportOptions()).with_flags(flags)
    with open_contents(files, options) as contents:
        try:
            with naming(files[0]):
                return _convert(files, contents, options)
        except UnclearError as error:
            rest = replace(options, **dict.fromkeys(error.forget))  # type: ignore[arg-type]
            message = f"{files[0]}: {error}"
            if suggestion := suggest(files, contents, rest):
                check = f", after checking {', '.join(suggestion.guesses)}" if suggestion.guesses else ""
                message += f"\nTry this{check}:\n  {suggestion.command}"
            raise FileError(message) from None


def _convert(paths: Sequence[Path], contents: Contents, options: ImportOptions) -> Channels:
    if contents.problem:
        raise UnclearError(contents.problem)
    _check_options_apply(contents, options)
    stored = choose_variable(contents, options.var)
    variable, layout = resolve_layout(contents, stored, options)
    selected = select(variable, layout, options)
    ap_of_antenna = radios.ap_of_antenna(variable, layout, selected["tx"], options)
    kept = {axis: list(selected[axis]) for axis in ORDER}
    with reading(paths[0]):
        radios.require_levels(layout, options)
        selection = Selection(read_selection(variable, layout, selected), kept, layout.user_names)
    _announce(contents, variable, layout)
    for warning in (*contents.warnings, *_doubts(stored, layout, kept, options)):
        selection.report(warning)
    close_gaps(selection, options.gaps)
    with reading(paths[0]):
        floor = layout.noise_floor(selection.kept["snapshot"]) if layout.noise_floor else None
    if floor:
        check_noise_floor(selection, floor, options.min_snr_db)
    elif options.min_snr_db is not None:
        raise InputError("--min-snr-db needs a trace's own noise floor; choose users with --users instead")
    if options.gain_db:
        selection.h *= 10 ** (options.gain_db / 20)
    aps = radios.group_antennas([ap_of_antenna[antenna] for antenna in selection.kept["tx"]])
    power_dbm = radios.ap_powers_dbm(list(aps), layout, options)
    return Channels(
        selection.h[0],
        list(aps.values()),
        power_dbm,
        radios.noise_dbm(selection, np.repeat(power_dbm, list(aps.values())), floor, layout, options),
        antennas_in_use(selection.h),
        snapshots=selection.h[1:],
        provenance=_provenance(paths, contents, variable, layout, selection, options),
        **radios.names_and_positions(selection, aps, layout, options),
        **band_of(selection.kept["subband"], layout, options),
    )


def _check_options_apply(contents: Contents, options: ImportOptions) -> None:
    for name in options.given().keys() & FORMATS_OWN_OPTIONS.keys() - contents.flags:
        raise InputError(f"{flag(name)} is for {FORMATS_OWN_OPTIONS[name]} only; leave it out")
    if options.uplink and ("uplink" not in contents.flags or options.axes):
        logger.info("--uplink changes nothing here: tx names the APs' antennas, whichever way pilots went.")


def _announce(contents: Contents, variable: Variable, layout: Layout) -> None:
    logger.info("%s: %s as [%s]", contents.format, variable, ", ".join(layout.axes))
    if variable.parts:
        logger.info("Its real part is %s, and its imaginary part %s.", *variable.parts)
    for note in contents.notes:
        logger.info("Note: %s", note)
    if not variable.is_complex and "complex" not in layout.axes:
        logger.warning(
            "%s is real; if its imaginary part is stored apart, give --var REAL,IMAG", variable.name
        )


def _doubts(
    stored: Variable, layout: Layout, kept: dict[str, list[int]], options: ImportOptions
) -> Iterator[str]:
    if stored.cells and (empty := int((stored.cells.extents[..., 0] == 0).sum())):
        yield f"{empty} of the cells of {stored.name} are empty, and read as no signal"
    if layout.from_paths and options.subcarriers is None:
        yield "the paths are summed at the carrier alone; for a band, give --bandwidth and --subcarriers"
    if layout.data_subbands and (idle := sorted(set(kept["subband"]) - set(layout.data_subbands))):
        yield (
            f"kept subbands {format_indices(idle)}, which hold no channel; leave them out with "
            f"--subbands {format_indices(layout.data_subbands, most=99).replace(' ', '')}"
        )


def _provenance(
    paths: Sequence[Path],
    contents: Contents,
    variable: Variable,
    layout: Layout,
    selection: Selection,
    options: ImportOptions,
) -> dict[str, Any]:
    return {
        "source": "import",
        "testbed_version": release(),
        "command": command_line(paths, options),
        "source_format": contents.format,
        "variable": variable.name,
        "shape": list(variable.shape),
        "axes": list(layout.axes),
        "kept": selection.kept,
        "notes": list(contents.notes),
        "gaps": selection.gaps,
    }
