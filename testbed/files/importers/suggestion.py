"""An import command that will work. Whatever in it is a guess is named as one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from testbed.errors import InputError
from testbed.files.importers.contents import MAX_ENTRIES, Contents, Layout, Variable
from testbed.files.importers.guessing import guess_axes
from testbed.files.importers.opening import open_contents
from testbed.files.importers.options import ImportOptions, UnclearError, command_line, flag
from testbed.files.importers.radios import require_levels
from testbed.files.importers.selection import resolve_layout, sizes
from testbed.files.importers.variables import candidates, choose_variable

# A first look should be quick to schedule.
FIRST_USERS = 30
FIRST_SUBBANDS = 8
FIRST_SNAPSHOTS = 100
FIRST_TX = 256
EXAMPLE_SNR_DB = 20.0
EXAMPLE_BANDWIDTH = "20MHz"


@dataclass(frozen=True)
class Suggestion:
    command: str
    guesses: tuple[str, ...]  # the flags to check


def suggest(paths: Sequence[Path], contents: Contents, options: ImportOptions) -> Suggestion | None:
    """Complete `options`. None if no options would make channels of this file."""
    mend = {name: value for name, value in (contents.mend or {}).items() if name not in options.given()}
    try:
        if not contents.problem:
            completed = _complete(contents, replace(options, **mend))
        elif contents.mend:
            mended = replace(options, **contents.mend)
            with open_contents(paths, mended) as reopened:
                completed = _complete(reopened, mended)
        else:
            return None
    except InputError:
        return None
    guessed = ("var", "axes", "ap_ports", "user_ports", "uplink", "chip", "bandwidth", "snr_db")
    added = completed.given().keys() - options.given().keys()
    return Suggestion(command_line(paths, completed), tuple(flag(name) for name in guessed if name in added))


def _complete(contents: Contents, options: ImportOptions) -> ImportOptions:
    if options.var is None and len(candidates(contents)) > 1:
        options = replace(options, var=candidates(contents)[0].name)
    variable = choose_variable(contents, options.var)
    if 0 in variable.shape or not variable.shape:
        raise InputError(f"{variable} is empty")
    if options.axes is None and variable.layout is None:
        options = replace(options, axes=",".join(guess_axes(variable, contents)))
    if resolve_layout(contents, variable, replace(options, subcarriers=None))[1].from_paths:
        band = None if options.subcarrier_spacing else EXAMPLE_BANDWIDTH
        count = options.subcarriers or FIRST_SUBBANDS
        options = replace(options, subcarriers=count, bandwidth=options.bandwidth or band)
    variable, layout = resolve_layout(contents, variable, options)
    try:
        require_levels(layout, options)
    except UnclearError:
        options = replace(options, snr_db=EXAMPLE_SNR_DB)
    if layout.noise_floor and options.min_snr_db is None and options.snr_db is None:
        options = replace(options, min_snr_db=3.0)
    return _first_look(variable, layout, options)


def _first_look(variable: Variable, layout: Layout, options: ImportOptions) -> ImportOptions:
    size = sizes(variable, layout)
    if size["user"] > FIRST_USERS and options.users is None:
        options, size["user"] = replace(options, users=f"0:{FIRST_USERS}"), FIRST_USERS
    if size["tx"] > FIRST_TX and options.tx is None and options.aps is None:
        options, size["tx"] = replace(options, tx=f"0:{FIRST_TX}"), FIRST_TX
    if layout.data_subbands and options.subbands is None:
        spread = layout.data_subbands[:: math.ceil(len(layout.data_subbands) / FIRST_SUBBANDS)]
        options, size["subband"] = replace(options, subbands=",".join(map(str, spread))), len(spread)
    if size["subband"] > FIRST_SUBBANDS and options.subbands is None and options.band is None:
        step = math.ceil(size["subband"] / FIRST_SUBBANDS)
        options, size["subband"] = replace(options, subbands=f"0:{size['subband']}:{step}"), FIRST_SUBBANDS
    snapshots = min(size.pop("snapshot"), layout.whole_snapshots or math.inf)
    fitting = min(FIRST_SNAPSHOTS, max(1, MAX_ENTRIES // 4 // math.prod(size.values())))
    if snapshots > fitting and options.snapshot is None:
        options = replace(options, snapshot=f"0:{fitting}")
    return options
