"""Figures 2 to 9 and Table IV. Unless a figure says otherwise: K = 30, M = 3, T = 100, N = 1.5 K."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from testbed.runs.sweeps.model import Case, Cell, Figure, Result, Value

FEW_USERS = (3, 6, 9, 12)
USERS = (10, 20, 30, 40, 50)
APS = (2, 3, 4, 5, 6)
SETS = (12, 24, 36, 45, 60)
EPSILONS = (0.1, 0.2, 0.3, 0.4, 0.5)
SWEEPS = range(11)
PARALLEL_SETS = ((1, 50), (2, 25), (2, 30), (4, 12), (4, 15), (4, 20))  # P, and N for each of them

RELAXED = "two-stage, relaxed LP"
PROPORTIONAL = "slot-by-slot, proportional-fair"
SLOT_EACH = "max-rate-min-fair, a slot each"
PAIRED = "joint, paired slots"
PARALLEL = "two-stage, P = 4"
_TWO_STAGED = ("two-stage", "two-stage-nus", "ic", "max-rate-min-fair")
_VARIANTS: dict[str, tuple[str, dict[str, Value]]] = {
    RELAXED: ("two-stage", {}),
    PROPORTIONAL: ("slot-by-slot", {"utility": "proportional-fair"}),
    SLOT_EACH: ("max-rate-min-fair", {"own_slot": True}),
    PAIRED: ("joint", {"aggregate": 2}),
    PARALLEL: ("two-stage", {"parallel": 4}),
}
_COMPARED = ("joint", *_TWO_STAGED, RELAXED, "tdma", PROPORTIONAL)
_TIMED = ("joint", PAIRED, "two-stage", PARALLEL, "two-stage-nus")


def _case(series: str, users: int = 30, aps: int = 3, ap_antennas: int = 4, **schedule: Value) -> Case:
    """Settings that an algorithm ignores or has as its default are left out, so that figures share points."""
    algorithm, options = _VARIANTS.get(series, (series, {}))
    defaults: dict[str, Value] = {"slots": 100, "sets": 1.5 * users, "parallel": 1}
    used = {
        name: value
        for name, value in (options | schedule).items()
        if value != defaults.get(name) and (name != "sets" or algorithm in _TWO_STAGED)
    }
    return Case(algorithm, {"users": users, "aps": aps, "ap_antennas": ap_antennas}, used)


def _relaxed(result: Result) -> Mapping[str, float]:
    details = result["details"]
    return {"sum_rate": details["lp_bound"], "fairness_index": details["lp_fairness_index"]}


def _after_sweep(sweep: int, result: Result) -> Mapping[str, float]:
    trace: list[Mapping[str, float]] = result["details"]["trace"]
    return trace[min(sweep, len(trace) - 1)]


def _cells(series: Iterable[str], xs: Sequence[Value], case: Callable[..., Case]) -> tuple[Cell, ...]:
    return tuple(
        Cell(name, x, case(name, x), _relaxed) if name == RELAXED else Cell(name, x, case(name, x))
        for name in series
        for x in xs
    )


def _with_epsilon(series: str, epsilon: float) -> Case:
    return _case(series, epsilon=epsilon) if series.startswith("two-stage") else _case(series)


def table_row(parallel: int, sets_each: int) -> str:
    return f"P = {parallel}, N/P = {sets_each}"


_WORKLOADS: dict[Value, dict[str, int]] = {
    "N = 30": {"sets": 30},
    "N = 45": {"sets": 45},
    "N = 60": {"sets": 60},
    "K = 10": {"users": 10},
    "K = 50": {"users": 50},
    "T = 50": {"slots": 50},
}

FIGURES = (
    Figure(
        "figure2",
        "Figure 2: multi-slot and slot-by-slot scheduling for equal rates, with as many tx as rx antennas",
        "users",
        _cells(
            ("joint", "two-stage", "slot-by-slot"),
            FEW_USERS,
            lambda series, users: _case(series, users, ap_antennas=2 * users // 3, fairness="rate"),
        ),
    ),
    Figure(
        "figure3",
        "Figure 3: convergence of joint (K = 10, T = 50)",
        "sweep",
        tuple(Cell("joint", n, _case("joint", 10, slots=50), partial(_after_sweep, n)) for n in SWEEPS),
    ),
    Figure(
        "figure4", "Figure 4: number of users (M = 3)", "users", _cells((*_COMPARED, SLOT_EACH), USERS, _case)
    ),
    Figure(
        "figure5",
        "Figure 5: number of APs (K = 30)",
        "aps",
        _cells(_COMPARED, APS, lambda series, aps: _case(series, aps=aps)),
    ),
    Figure(
        "figure6",
        "Figure 6: number of communication sets (K = 30)",
        "sets",
        _cells(_COMPARED[:-1], SETS, lambda series, sets: _case(series, sets=sets)),
    ),
    Figure(
        "figure7",
        "Figure 7: fairness factor (K = 30)",
        "epsilon",
        _cells(_COMPARED[:-1], EPSILONS, _with_epsilon),
    ),
    Figure(
        "figure8",
        "Figure 8: running time, with one change at a time from K = 30, T = 100, N = 1.5 K",
        "workload",
        _cells(_TIMED, list(_WORKLOADS), lambda series, workload: _case(series, **_WORKLOADS[workload])),
        metrics=("critical_path_s",),
        kind="bars",
    ),
    Figure(
        "figure9",
        "Figure 9: distributions of running time and sum rate (K = 30, T = 100)",
        "users",
        _cells(_TIMED, [30], _case),
        metrics=("critical_path_s", "sum_rate"),
        kind="cdf",
    ),
    Figure(
        "table4",
        "Table IV: parallel generation of sets (K = 30)",
        "generation",
        tuple(
            Cell(
                "two-stage",
                table_row(parallel, each),
                _case("two-stage", parallel=parallel, sets=parallel * each),
            )
            for parallel, each in PARALLEL_SETS
        ),
        metrics=("sum_rate", "critical_path_s"),
        kind="bars",
    ),
)
