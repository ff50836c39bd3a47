"""What a survey heard, against frequency."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from testbed.link.survey import Occupancy
from testbed.report.figures import BLUE, INK, RED, plot_style
from testbed.report.heat_map import WIDTH_INCHES


@plot_style()
def survey_figure(heard: Sequence[Occupancy], quietest: Occupancy, band_hz: float) -> Figure:
    figure = Figure(figsize=(WIDTH_INCHES, 4.6))
    duty, level = figure.subplots(2, sharex=True)
    mhz = [each.center_frequency_hz / 1e6 for each in heard]
    duty.bar(mhz, [each.burst_duty for each in heard], band_hz / 1e6, color=BLUE)
    duty.set(ylabel="time under bursts", ylim=(0, max(duty.get_ylim()[1], 0.05)))
    duty.yaxis.set_major_formatter(PercentFormatter(1))
    level.plot(mhz, [each.noise_dbm for each in heard], marker="o", color=BLUE, label="noise")
    spurs = [
        (spur.frequency_hz / 1e6, each.noise_dbm + spur.level_db) for each in heard for spur in each.spurs
    ]
    if spurs:
        level.scatter(*zip(*spurs, strict=True), marker="x", color=RED, label="spurs")
    for axes in (duty, level):
        axes.axvline(quietest.center_frequency_hz / 1e6, color=INK, linestyle="--", label="quietest")
        axes.grid(axis="y")
    level.set(xlabel="frequency (MHz)", ylabel="level (dBm)")
    level.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3)
    return figure
