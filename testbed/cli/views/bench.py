"""A bench file as it was understood. No radio is opened."""

from dataclasses import asdict

from schedules.support.files import plain
from testbed.bench.model import Bench, BenchRadio
from testbed.cli.tables import facts, figure, table
from testbed.cli.views import View


def bench_view(bench: Bench) -> View:
    overview = {
        "Centre frequency": figure(bench.center_frequency_hz / 1e6, "g", "MHz"),
        "Sample rate": figure(bench.sample_rate_hz / 1e6, "g", "MHz"),
        "Sync": bench.sync,
        "Users": len(bench.users),
        "Schedule": f"{bench.schedule.algorithm}, {bench.schedule.slots} slots",
        "Fairness": bench.schedule.fairness,
    }
    headings = ("driver", "uri", "host", "antennas", "power dBm")
    aps = table(("AP", *headings), map(_row, bench.aps))
    users = table(("user radio", *headings), map(_row, bench.user_radios))
    figures = asdict(bench)
    figures["users"] = [user | {"antennas": list(user["antennas"])} for user in figures["users"]]
    return View(plain(figures), [facts(overview), aps, users])


def _row(radio: BenchRadio) -> tuple[object, ...]:
    return (
        radio.name,
        radio.driver,
        radio.uri or None,
        radio.host,
        radio.antennas,
        figure(radio.power_dbm, ".1f"),
    )
