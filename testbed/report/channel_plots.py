"""Pictures of a channel file: who hears which AP how well, where they stand, and how flat the band is."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from schedules import Channels
from schedules.support.arrays import Real
from testbed.report.figures import BLUE, COLOURS, GREY, RED, label_with_names, plot_style, short
from testbed.report.heat_map import SHADES, WIDTH_INCHES, draw_heat_map, rows_inches

_SNR_SPAN_DB = 70  # A link that is all but dead must not flatten the colours of the others.
_MAX_NAMED_POINTS = 16
_MAX_CURVES = 60
_PANEL_INCHES = 3.3


@plot_style()
def gains_figure(channels: Channels) -> Figure:
    """Each link's SNR; under it the layout and the frequency response, where the channels have them."""
    snr_db = np.ma.masked_invalid(channels.link_snr_db())
    highest = float(snr_db.max()) if snr_db.count() else 0.0
    lowest = float(snr_db.min()) if snr_db.count() else 0.0
    scale = Normalize(min(max(lowest, highest - _SNR_SPAN_DB), highest - 1), highest)
    located = channels.ap_positions_m is not None and channels.user_positions_m is not None
    panels = ["layout"] * located + ["band"] * (channels.subbands > 1)
    heights = [rows_inches(channels.aps) + 0.9, *[_PANEL_INCHES] * bool(panels)]
    figure = Figure(figsize=(WIDTH_INCHES, sum(heights)))
    rows = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]

    links = rows[0].subplots()
    draw_heat_map(links, snr_db.T, scale, "SNR (dB)")
    links.set_title("SNR of each link at full power, without beamforming (white: no signal)")
    label_with_names(links.xaxis, channels.user_names)
    label_with_names(links.yaxis, channels.ap_names)
    for index, panel in enumerate(panels):
        axes = rows[1].add_subplot(1, len(panels), index + 1)
        if panel == "layout":
            _draw_layout(axes, channels, snr_db.max(axis=1).filled(-1e3), scale)
        else:
            _draw_band(axes, channels)
    return figure


def _draw_layout(axes: Axes, channels: Channels, best_snr_db: Real, scale: Normalize) -> None:
    aps, users = (np.asarray(at)[:, :2] for at in (channels.ap_positions_m, channels.user_positions_m))
    axes.scatter(
        users[:, 0], users[:, 1], 30 if len(users) < 100 else 12, best_snr_db, cmap=SHADES, norm=scale
    )
    axes.scatter(aps[:, 0], aps[:, 1], 80, RED, marker="^", edgecolors="white")
    for names, points, colour in ((channels.user_names, users, GREY), (channels.ap_names, aps, RED)):
        for name, (x, y) in zip(names, points, strict=True) if len(names) <= _MAX_NAMED_POINTS else ():
            axes.annotate(short(name), (x, y), (5, 4), textcoords="offset points", color=colour, fontsize=8)
    axes.set(title="APs (triangles) and users, coloured by their best link", xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_box_aspect(0.7)
    axes.margins(0.15)
    axes.grid()


def _draw_band(axes: Axes, channels: Channels) -> None:
    shown = np.arange(0, channels.users, -(-channels.users // _MAX_CURVES))
    antenna_mw = (channels.ap_power_mw / channels.ap_antennas)[channels.ap_of_antenna]
    received_mw = (abs(channels.h[:, shown]) ** 2 @ antenna_mw).sum(axis=2) / channels.user_antennas[shown]
    snr_db = 10 * np.log10(np.where(received_mw > 0, received_mw, np.nan)) - channels.noise_dbm[shown]
    if len(shown) <= len(COLOURS):
        labels = [short(channels.user_names[user]) for user in shown]
        axes.legend(axes.plot(snr_db), labels, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    else:
        axes.plot(snr_db, color=BLUE, alpha=0.5, linewidth=0.8)
    whose = "each user" if len(shown) == channels.users else f"{len(shown)} of the users"
    axes.set(title=f"SNR of {whose} over the band, from all APs", xlabel="subband", ylabel="SNR (dB)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid()
