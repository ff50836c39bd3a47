"""A channel file: its sizes, its APs, and how well each user hears them."""

from typing import TYPE_CHECKING, Any

from schedules import Channels
from schedules.support.files import CHANNELS_FORMAT, plain
from testbed.cli.tables import facts, figure, table
from testbed.cli.views import View
from testbed.wording import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def channels_view(channels: Channels) -> View:
    figures = _figures(channels)
    overview = {
        "Channels": f"{counted(channels.users, 'user')}, {counted(channels.aps, 'AP')}",
        "H": f"{figures['shape']} (subbands, users, rx, tx)",
        "Snapshots": channels.snapshot_count if channels.snapshot_count > 1 else None,
        "Centre frequency": _megahertz(channels.center_frequency_hz),
        "Bandwidth": _megahertz(channels.bandwidth_hz),
        "Uncertainty": channels.uncertainty and "stored; schedules can allow for it",
        "Provenance": _provenance(channels),
    }
    aps = table(
        ("AP", "antennas", "power dBm"),
        ((ap["name"], ap["antennas"], figure(ap["power_dbm"], ".1f")) for ap in figures["aps"]),
    )
    users = table(
        ("user", "antennas", "noise dBm", "strongest AP", "its SNR dB"),
        (
            (
                user["name"],
                user["antennas"],
                figure(user["noise_dbm"], ".1f"),
                user["strongest_ap"] or "none reaches it",
                figure(user["strongest_ap_snr_db"], ".1f"),
            )
            for user in figures["users"]
        ),
    )
    return View(figures, [facts(overview), aps, users], lambda: _draw(channels))


def _draw(channels: Channels) -> "Figure":
    from testbed.report.channel_plots import gains_figure

    return gains_figure(channels)


def _figures(channels: Channels) -> dict[str, Any]:
    snr_db = channels.link_snr_db()
    figures = {
        "format": CHANNELS_FORMAT,
        "shape": channels.h.shape,
        "subbands": channels.subbands,
        "snapshots": channels.snapshot_count,
        "center_frequency_hz": channels.center_frequency_hz,
        "bandwidth_hz": channels.bandwidth_hz,
        "uncertainty": channels.uncertainty and vars(channels.uncertainty),
        "provenance": channels.provenance,
        "aps": [
            {"name": name, "antennas": channels.ap_antennas[ap], "power_dbm": channels.ap_power_dbm[ap]}
            for ap, name in enumerate(channels.ap_names)
        ],
        "users": [
            {
                "name": name,
                "antennas": channels.user_antennas[user],
                "noise_dbm": channels.noise_dbm[user],
                "strongest_ap": channels.ap_names[snr_db[user].argmax()]
                if channels.h[:, user].any()
                else None,
                "strongest_ap_snr_db": snr_db[user].max(),
                "snr_db": snr_db[user],
            }
            for user, name in enumerate(channels.user_names)
        ],
    }
    return dict(plain(figures))


def _provenance(channels: Channels) -> str | None:
    """Its plain entries; `--json` has them all."""
    entries = (
        f"{key} {value}" for key, value in channels.provenance.items() if isinstance(value, str | int | float)
    )
    return ", ".join(entries)[:600] or None


def _megahertz(hertz: float | None) -> str | None:
    return None if hertz is None else figure(hertz / 1e6, "g", "MHz")
