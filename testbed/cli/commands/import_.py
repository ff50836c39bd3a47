"""`testbed import`: other people's files as a channel file."""

from dataclasses import fields
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from testbed.cli.options import AsJson, Force, Output, decibels
from testbed.cli.terminal import print_json, results

READ, PART, SCALE, FORMAT = "What to read", "Which part", "Radios and scale", "For one format"


class Gaps(StrEnum):
    DROP = "drop"
    ZERO = "zero"
    REFUSE = "refuse"


def _option(panel: str, metavar: str, help: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel, **more)


Text = str | None
Files = Annotated[
    list[Path], typer.Argument(metavar="FILE", help="A file; or several, or a folder, to stack as users.")
]
Var = Annotated[
    Text, _option(READ, "NAME", "The variable, one cell as H{2} (from 0), or REAL,IMAG for two parts.")
]
Axes = Annotated[
    Text,
    _option(
        READ,
        "NAMES",
        "Each axis in turn: user, rx (a user's antennas), ap, tx (APs' antennas), subband, snapshot, "
        "path (with delays), complex (real and imaginary), or _ for length one.",
    ),
]
GapRule = Annotated[
    Gaps,
    typer.Option(help="What to do about NaN and empty frames.", rich_help_panel=READ, case_sensitive=False),
]
Users = Annotated[Text, _option(PART, "INDICES", "From 0: 3, 0:30, 0:300:10 or 0,2,5.")]
Snapshot = Annotated[
    Text, _option(PART, "INDICES", "All are kept unless given.", "--snapshot", "--snapshots")
]
Subbands = Annotated[Text, _option(PART, "INDICES", "::8 keeps every eighth subcarrier.")]
Band = Annotated[Text, _option(PART, "LOW:HIGH", "Subbands by frequency: 2.4GHz:2.5GHz.")]
Tx = Annotated[Text, _option(PART, "INDICES", "APs' antennas.")]
Rx = Annotated[Text, _option(PART, "INDICES", "Each user's antennas.")]
MinSnr = Annotated[
    float | None, _option(PART, "DB", "Drop a trace's pilots this close to its noise floor.", parser=decibels)
]
Aps = Annotated[Text, _option(SCALE, "ANTENNAS", "The antennas of each AP: 4,4,4 or 3x4.")]
Snr = Annotated[
    float | None,
    _option(SCALE, "DB", "Mean SNR of one antenna pair at one AP's full power.", parser=decibels),
]
Power = Annotated[
    Text, _option(SCALE, "DBM", "For all APs, or one for each.", "--ap-power-dbm", "--power-dbm")
]
Noise = Annotated[Text, _option(SCALE, "DBM", "For all users, or one for each; instead of --snr-db.")]
Gain = Annotated[
    float | None, _option(SCALE, "DB", "Scale the channels, such as by a path loss.", parser=decibels)
]
Carrier = Annotated[Text, _option(SCALE, "HZ", "Stored with the channels: 2.45GHz.")]
Bandwidth = Annotated[Text, _option(SCALE, "HZ", "Stored with the channels: 20MHz.")]
ApPorts = Annotated[Text, _option(FORMAT, "PORTS", "Touchstone, from 1: 1,2 is two APs, 1+2 is one.")]
UserPorts = Annotated[Text, _option(FORMAT, "PORTS", "Touchstone: the users' ports, likewise.")]
Uplink = Annotated[
    bool, _option(FORMAT, "", "Sionna, QuaDRiGa, Wi-Fi, Touchstone: the users transmitted.", "--uplink")
]
PerUser = Annotated[int | None, _option(FORMAT, "N", "Argos: replaces the attribute of that name.", min=1)]
Offset = Annotated[int | None, _option(FORMAT, "N", "Argos, RENEW: samples before a slot's pilots.", min=0)]
NoShift = Annotated[bool, _option(FORMAT, "", "RENEW: the pilot is stated in FFT order.", "--no-fftshift")]
Subcarriers = Annotated[
    int | None, _option(FORMAT, "N", "Paths: sum them on N subcarriers over --bandwidth.", min=1)
]
Spacing = Annotated[Text, _option(FORMAT, "HZ", "Paths: the subcarriers' distance, in place of --bandwidth.")]
Delays = Annotated[Text, _option(FORMAT, "NAME", "Paths: the variable of delays, unless tau, delay or ToA.")]
Chip = Annotated[Text, _option(FORMAT, "NAME", "Nexmon: 4339, 43455c0, 4358 or 4366c0.")]
Transmitter = Annotated[Text, _option(FORMAT, "MAC", "Wi-Fi: keep the packets of this address alone.")]
Reader = Annotated[
    Text, _option(READ, "MODULE:FUNCTION", "Your own reader: it takes a path, and gives an array or a dict.")
]


def command(
    files: Files,
    output: Output,
    var: Var = None,
    axes: Axes = None,
    gaps: GapRule = Gaps.DROP,
    users: Users = None,
    snapshot: Snapshot = None,
    subbands: Subbands = None,
    band: Band = None,
    tx: Tx = None,
    rx: Rx = None,
    min_snr_db: MinSnr = None,
    aps: Aps = None,
    snr_db: Snr = None,
    ap_power_dbm: Power = None,
    noise_dbm: Noise = None,
    gain_db: Gain = None,
    center_frequency: Carrier = None,
    bandwidth: Bandwidth = None,
    ap_ports: ApPorts = None,
    user_ports: UserPorts = None,
    uplink: Uplink = False,
    samples_per_user: PerUser = None,
    pilot_offset: Offset = None,
    no_fftshift: NoShift = False,
    subcarriers: Subcarriers = None,
    subcarrier_spacing: Spacing = None,
    delays: Delays = None,
    chip: Chip = None,
    transmitter: Transmitter = None,
    reader: Reader = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Make a channel file from NumPy, MATLAB, HDF5, NetCDF, text, Wi-Fi CSI, trace or Touchstone files.

    `testbed show FILE` lists what a file holds, with a command to start from.
    """
    given: dict[str, Any] = locals() | {"output": str(output)}
    from schedules.support.atomic import check_output
    from testbed.errors import InputError
    from testbed.files.importers import ImportOptions, import_channels

    if output.exists() and any(file.exists() and output.samefile(file) for file in files):
        raise InputError(f"{output} is the file to import, which would be lost; choose another output")
    check_output(output, force)
    channels = import_channels(
        files, ImportOptions(**{each.name: given[each.name] for each in fields(ImportOptions)})
    )
    channels.save(output, overwrite=force)
    sizes = {
        "users": channels.users,
        "aps": channels.aps,
        "tx": channels.tx,
        "rx": channels.rx,
        "subbands": channels.subbands,
        "snapshots": channels.snapshot_count,
    }
    if as_json:
        told = {key: channels.provenance[key] for key in ("variable", "axes", "kept", "notes", "gaps")}
        print_json({"output": str(output), **sizes, **told})
    else:
        listed = ", ".join(f"{name} {count}" for name, count in sizes.items())
        results.print(f"Wrote {output}: {listed}", soft_wrap=True)
