"""Coded runs, `send` and `survey`, as a user gives them."""

import json
import random

import numpy as np
import pytest

from benchmarks.lab import Sizes, write_bench
from schedules import Channels


def files_for(folder, users, size):
    flags = []
    for user in users:
        (folder / f"{user}.bin").write_bytes(random.Random(user).randbytes(size))
        flags += ["--to", f"{user}={folder / f'{user}.bin'}"]
    return flags


def has_landed(folder, user):
    landed = folder / "out/received" / user / f"{user}.bin"
    return landed.exists() and landed.read_bytes() == (folder / f"{user}.bin").read_bytes()


@pytest.mark.usefixtures("without_nodes")
def test_a_coded_run_reports_goodput_in_both_forms(cli, tmp_path):
    bench = write_bench(tmp_path, {}, 1, Sizes())
    summary = cli("run", bench, "--coded", "--periods", 2, "-o", tmp_path / "out", "--json").json
    assert summary["goodput_airtime_mbps"] == pytest.approx(
        summary["predicted_goodput_airtime_mbps"], rel=0.1
    )
    assert summary["airtime_s"] == pytest.approx(40 * 6144 / 4e6)
    assert summary["goodput_airtime_mbps"] == pytest.approx(
        summary["payload_bits"] / summary["airtime_s"] / 1e6
    )
    assert summary["goodput_wall_mbps"] < summary["goodput_airtime_mbps"] / 5
    assert summary["goodput_fairness_index"] > 0.95 and summary["packet_loss"] < 0.1
    assert "packets at each MCS" in (tmp_path / "out/report.html").read_text()
    assert "Goodput over airtime" in cli("show", tmp_path / "out").out
    assert str(tmp_path) not in json.dumps(summary)


@pytest.mark.slow
def test_a_stored_schedule_carries_packets_too(cli, tmp_path):
    bench, channels, schedule = write_bench(tmp_path, {}, 1, Sizes()), tmp_path / "c.h5", tmp_path / "s.h5"
    cli("sound", bench, "-o", channels)
    cli("schedule", channels, "-o", schedule, "--slots", 8)
    assert all(
        user["payload_bits"] for user in cli("push", bench, schedule, "--coded", "--json").json["users"]
    )


@pytest.mark.slow
def test_files_cross_a_labs_air_byte_for_byte(cli, tmp_path):
    bench, users = write_bench(tmp_path, {"impairments": "lab"}, 1, Sizes()), ["user1", "user2", "user4"]
    (tmp_path / "empty").touch()
    flags = [*files_for(tmp_path, users, 40_000), "--to", f"user1={tmp_path / 'empty'}"]
    outcome = cli("send", bench, *flags, "-o", tmp_path / "out", "--json")
    assert outcome.code == 0, outcome.err
    assert all(has_landed(tmp_path, user) for user in users)
    assert (tmp_path / "out/received/user1/empty").read_bytes() == b""
    assert outcome.json["lost_packets"] > 0 and {"bursts", "spur"} <= {
        f["kind"] for f in outcome.json["faults"]
    }
    assert "Bursts fill" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize("loss_db", [42, 200])
@pytest.mark.slow
@pytest.mark.usefixtures("undrawn_plots", "without_nodes")
def test_a_user_out_of_reach_gets_no_file_and_is_named(cli, tmp_path, loss_db):
    bench, channels = write_bench(tmp_path, {}, 1, Sizes(users=3, slots=6)), Channels.load(tmp_path / "h.h5")
    gains = np.array([1, 10 ** (-loss_db / 20), 1])[:, None, None]
    channels.replace(h=channels.h * gains).save(tmp_path / "h.h5", overwrite=True)
    outcome = cli("send", bench, *files_for(tmp_path, ["user1", "user2"], 5000), "-o", tmp_path / "out")
    assert outcome.code == 1 and "user2: its SINR is" in " ".join(outcome.err.split())
    assert has_landed(tmp_path, "user1") and not (tmp_path / "out/received/user2").exists()


@pytest.mark.parametrize(
    ("to", "cause"), [("nobody=x", "no user"), ("user1", "USER=FILE"), ("user1=x", "cannot be")]
)
def test_bad_requests_are_refused_before_a_radio_opens(cli, tmp_path, to, cause):
    outcome = cli("send", write_bench(tmp_path, {}, 1, Sizes()), "--to", to, "-o", tmp_path / "out")
    assert outcome.code == 2 and cause in outcome.err and not (tmp_path / "out").exists()


def test_a_survey_finds_the_quiet_frequency(cli, tmp_path):
    busy = [{"duty": 0.2, "center_frequency": f"{mhz} MHz"} for mhz in (2412, 2462)]
    bench = write_bench(tmp_path, {"bursts": busy, "spurs": {"frequency": "2412.5 MHz"}}, 1, Sizes(users=2))
    listed = ("--frequencies", "2412 MHz, 2,4370 GHz;2.462e9")
    survey = cli("survey", bench, *listed, "-o", tmp_path / "band.png", "--json").json
    assert survey["quietest_hz"] == 2.437e9 and (tmp_path / "band.png").exists()
    assert [each["burst_duty"] for each in survey["frequencies"]] == pytest.approx([0.2, 0, 0.2], abs=0.07)
    assert survey["frequencies"][0]["spurs"][0]["frequency_hz"] == pytest.approx(2412.5e6, abs=1e5)
