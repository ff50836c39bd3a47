"""What the paper says of its figures, each as a quantity and the range in which the statement is true.

"About x%" is read as x/2 to 3x/2 percent, "close to" as within 3%, and "flat" or "steady" as within 25%.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from testbed.runs.sweeps.model import Claim, Means, Value
from testbed.runs.sweeps.paper.figures import APS, FEW_USERS, PAIRED, PARALLEL, RELAXED, USERS, table_row

Measure = Callable[[Means], NDArray[np.float64]]
_INDEX, _TIME = "fairness_index", "critical_path_s"
_FEWEST, _MOST = FEW_USERS[0], FEW_USERS[-1]
_SERIAL = table_row(1, 50)


def _mean(figure: str, series: str, x: Value, metric: str = "sum_rate") -> Measure:
    return lambda means: means(figure, series, x, metric)


def _between(figure: str, series: str, other: str, xs: Sequence[Value], metric: str = "sum_rate") -> Measure:
    """One series over another, averaged over these x."""
    return lambda means: np.mean(
        [means(figure, series, x, metric) / means(figure, other, x, metric) for x in xs], axis=0
    )


def _along(figure: str, series: str, x: Value, other_x: Value, metric: str = "sum_rate") -> Measure:
    """A series at one x over itself at another."""
    return lambda means: means(figure, series, x, metric) / means(figure, series, other_x, metric)


def _lowest_index(means: Means) -> NDArray[np.float64]:
    return np.asarray(np.min([means("figure4", "joint", users, _INDEX) for users in USERS], axis=0))


def _later_gain_over_earlier(means: Means) -> NDArray[np.float64]:
    at_2, at_4, at_6 = (means("figure5", "joint", aps, "sum_rate") for aps in (2, 4, 6))
    return (at_6 - at_4) / (at_4 - at_2)


def _table(parallel: int, sets_each: int, metric: str = "sum_rate") -> Measure:
    return _along("table4", "two-stage", table_row(parallel, sets_each), _SERIAL, metric)


# fmt: off
CLAIMS = (
    Claim("Fig. 2", "multi-slot sum rate grows with users", "joint, K = 12 over K = 3",
          _along("figure2", "joint", _MOST, _FEWEST), low=1.25),
    Claim("Fig. 2", "slot-by-slot max-min stays flat", "slot-by-slot, K = 12 over K = 3",
          _along("figure2", "slot-by-slot", _MOST, _FEWEST), 0.75, 1.25),
    Claim("Fig. 2", "slot-by-slot max-min is lower", "slot-by-slot over joint, mean over K",
          _between("figure2", "slot-by-slot", "joint", FEW_USERS), high=1),
    Claim("Fig. 3", "joint is close to its final sum rate after 1 or 2 sweeps", "sweep 2 over sweep 10",
          _along("figure3", "joint", 2, 10), 0.97, 1.03),
    Claim("Fig. 4", "joint is very close to perfect fairness", "lowest index over K",
          _lowest_index, low=0.99),
    Claim("Fig. 4", "joint is within 10% of max-rate-min-fair at K = 50", "joint over max-rate-min-fair",
          _between("figure4", "joint", "max-rate-min-fair", [50]), low=0.9),
    Claim("Fig. 4", "max-rate-min-fair has an index of about 0.45 at K = 50", "its index",
          _mean("figure4", "max-rate-min-fair", 50, _INDEX), 0.4, 0.5),
    Claim("Fig. 4", "pre-selection costs about 5%", "two-stage over two-stage-nus, mean over K",
          _between("figure4", "two-stage", "two-stage-nus", USERS), 0.925, 0.975),
    Claim("Fig. 4", "rounding stays close to the LP", "two-stage over its relaxed LP, mean over K",
          _between("figure4", "two-stage", RELAXED, USERS), 0.97, 1.03),
    Claim("Fig. 5", "joint transmission grows linearly with APs", "joint's gain from M = 4 to 6 over 2 to 4",
          _later_gain_over_earlier, 0.75, 1.25),
    Claim("Fig. 5", "joint is over 2 times ic at M = 6", "joint over ic",
          _between("figure5", "joint", "ic", [6]), low=2),
    Claim("Fig. 5", "two-stage is over 2 times ic at M = 6", "two-stage over ic",
          _between("figure5", "two-stage", "ic", [6]), low=2),
    Claim("Fig. 5", "joint is about 10% over two-stage", "joint over two-stage, mean over M",
          _between("figure5", "joint", "two-stage", APS), 1.05, 1.15),
    Claim("Fig. 6", "at N = 2K, two-stage has over 92% of joint", "two-stage over joint",
          _between("figure6", "two-stage", "joint", [60]), low=0.92),
    Claim("Fig. 6", "at N = 2K, two-stage-nus has over 95% of joint", "two-stage-nus over joint",
          _between("figure6", "two-stage-nus", "joint", [60]), low=0.95),
    Claim("Fig. 7", "a larger epsilon buys sum rate", "two-stage's sum rate, 0.5 over 0.1",
          _along("figure7", "two-stage", 0.5, 0.1), low=1),
    Claim("Fig. 7", "a larger epsilon costs fairness", "two-stage's index, 0.5 over 0.1",
          _along("figure7", "two-stage", 0.5, 0.1, _INDEX), high=1),
    Claim("Fig. 8", "two-stage is over 5 times faster than two-stage-nus", "time of nus over two-stage",
          _between("figure8", "two-stage-nus", "two-stage", ["N = 45"], _TIME), low=5, is_about_time=True),
    Claim("Fig. 8", "two-stage is 5 to 10 times faster than joint", "time of joint over two-stage",
          _between("figure8", "joint", "two-stage", ["N = 45"], _TIME), 5, 10, is_about_time=True),
    Claim("Fig. 8", "two-stage takes 2.5 to 6 s (MATLAB, i7-2700K)", "seconds at N = 45",
          _mean("figure8", "two-stage", "N = 45", _TIME), 2.5, 6, is_about_time=True),
    Claim("Fig. 8", "joint takes 10 to 50 s (MATLAB, i7-2700K)", "seconds at K = 30",
          _mean("figure8", "joint", "N = 45", _TIME), 10, 50, is_about_time=True),
    Claim("Fig. 9", "pairing slots halves joint's time", "time, paired over unpaired",
          _between("figure9", PAIRED, "joint", [30], _TIME), 0.4, 0.6, is_about_time=True),
    Claim("Fig. 9", "pairing slots costs about 4% of joint's rate", "paired over unpaired",
          _between("figure9", PAIRED, "joint", [30]), 0.94, 0.98),
    Claim("Fig. 9", "two-stage is almost 4 times faster with P = 4", "time, P = 1 over P = 4",
          _between("figure9", "two-stage", PARALLEL, [30], _TIME), 3, 4, is_about_time=True),
    Claim("Table IV", "two-stage makes 28.63 bit/s/Hz with 50 sets", "its sum rate",
          _mean("table4", "two-stage", _SERIAL), 0.97 * 28.63, 1.03 * 28.63),
    Claim("Table IV", "P = 2 with 25 sets each loses about 4%", "over P = 1", _table(2, 25), 0.94, 0.98),
    Claim("Table IV", "P = 4 with 12 sets each loses about 10%", "over P = 1", _table(4, 12), 0.85, 0.95),
    Claim("Table IV", "P = 2 with 30 sets each is back at 99.7%", "over P = 1", _table(2, 30), 0.97, 1.03),
    Claim("Table IV", "P = 4 with 20 sets each is back at 99.9%", "over P = 1", _table(4, 20), 0.97, 1.03),
)
# fmt: on
