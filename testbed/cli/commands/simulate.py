"""`testbed simulate`: a channel file from the paper's deployment model."""

import logging
from typing import Annotated

import typer

from testbed.cli.options import AsJson, Force, Output, Seed, number
from testbed.cli.terminal import print_json, results

logger = logging.getLogger(__name__)


def command(
    output: Output,
    users: Annotated[int, typer.Option(help="How many users.")] = 30,
    aps: Annotated[int, typer.Option(help="How many APs.")] = 3,
    seed: Seed = 0,
    ap_antennas: Annotated[int, typer.Option(help="Antennas of each AP.")] = 4,
    user_antennas: Annotated[int, typer.Option(help="Antennas of each user.")] = 2,
    subbands: Annotated[int, typer.Option(help="Equal slices of the bandwidth.")] = 1,
    bandwidth: Annotated[str, typer.Option(metavar="HZ", help="The band that the subbands fill.")] = "20 MHz",
    delay_spread: Annotated[
        str, typer.Option(metavar="SECONDS", help="The rms delay spread, such as 50ns. 0 is flat fading.")
    ] = "0",
    radius: Annotated[
        str, typer.Option(metavar="METRES", help="Of the disc that holds all radios.")
    ] = "50 m",
    loss_at_1m: Annotated[
        str,
        typer.Option(
            metavar="DB", help="Path loss at 1 m. The paper gives none: 57 dB is fitted to its results."
        ),
    ] = "57 dB",
    power_dbm: Annotated[str, typer.Option(metavar="DBM", help="Each AP's power limit.")] = "23",
    noise_dbm: Annotated[str, typer.Option(metavar="DBM", help="Noise at each user antenna.")] = "-85",
    snapshots: Annotated[int, typer.Option(help="Moments in time, which a replay plays in turn.")] = 1,
    snapshot_correlation: Annotated[
        float, typer.Option(parser=number, help="Of each snapshot with the one before.")
    ] = 0.99,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Make a channel file from a model. The defaults are the deployment of Ge and Blough (2018)."""
    from schedules.support.atomic import check_output
    from testbed.files.text.quantities import Dbm, Decibels, Hertz, Metres, Seconds, read_flag
    from testbed.simulation.channels import simulate_channels

    check_output(output, force)
    delay_spread_s = read_flag("--delay-spread", delay_spread, Seconds)
    channels = simulate_channels(
        users,
        aps,
        seed,
        ap_antennas=ap_antennas,
        user_antennas=user_antennas,
        subbands=subbands,
        bandwidth_hz=read_flag("--bandwidth", bandwidth, Hertz),
        delay_spread_s=delay_spread_s,
        radius_m=read_flag("--radius", radius, Metres),
        loss_at_1m_db=read_flag("--loss-at-1m", loss_at_1m, Decibels),
        power_dbm=read_flag("--power-dbm", power_dbm, Dbm),
        noise_dbm=read_flag("--noise-dbm", noise_dbm, Dbm),
        snapshots=snapshots,
        snapshot_correlation=snapshot_correlation,
    )
    channels.save(output, overwrite=force)
    if subbands > 1 and not delay_spread_s:
        logger.warning("all %d subbands are equal. Add multipath, as with --delay-spread 50ns.", subbands)
    if subbands == 1 and delay_spread_s:
        logger.warning("one subband cannot show a delay spread. Add more, as with --subbands 16.")

    snr_db = channels.link_snr_db().max(axis=1)
    if as_json:
        print_json({"output": str(output), **channels.provenance, "strongest_ap_snr_db": snr_db.tolist()})
    else:
        results.print(
            f"Wrote {output}: simulated channels, {list(channels.h.shape)} as [subbands, users, rx, tx].\n"
            f"Users hear their strongest AP at an SNR of {snr_db.min():.1f} to {snr_db.max():.1f} dB.",
            soft_wrap=True,
        )
