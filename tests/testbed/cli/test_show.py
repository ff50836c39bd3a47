from pathlib import Path

import numpy as np
import pytest

from schedules import plan
from testbed.runs.folder import RunFolder
from tests.schedules.samples import room

CHANNELS = room(users=3, user_names=["ann", "$[b]ob$", "cellar"])
CHANNELS = CHANNELS.replace(h=CHANNELS.h * np.array([1, 1, 0])[:, None, None])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CHANNELS.save("c.h5")
    plan(CHANNELS, "tdma").save("s.h5")


def test_channels(cli):
    ann, _, cellar = cli("show", "c.h5", "--json").json["users"]
    assert ann["snr_db"] == list(CHANNELS.link_snr_db()[0])
    assert (cellar["strongest_ap"], cellar["strongest_ap_snr_db"]) == (None, None)
    assert all(text in cli("show", "c.h5").out for text in ("3 users, 3 APs", "$[b]ob$", "none reaches it"))


def test_a_schedule(cli):
    figures = cli("show", "s.h5", "--json").json
    assert [user["slots"] for user in figures["users"]] == [50, 50, 0]
    assert f"{figures['sum_rate']:.2f} bit/s/Hz" in cli("show", "s.h5").out


def test_a_bench(cli):
    Path("bench.yaml").write_text(
        "center_frequency: 2.45 GHz\nsample_rate: 4 MHz\nsync: triggered\n"
        "aps: [{name: north, driver: sim, antennas: 2, power_dbm: -10}]\n"
        "users: [{name: desk, driver: sim, antennas: 2}]\n"
    )
    figures = cli("show", "bench.yaml", "--json").json
    assert (figures["center_frequency_hz"], figures["users"][0]["antennas"]) == (2.45e9, [0, 1])
    assert all(text in cli("show", "bench.yaml").out for text in ("2450 MHz", "north", "-10.0", "desk"))


def test_a_run_and_one_of_its_periods(cli):
    run = RunFolder(Path("run"))
    run.start({"bench": {}, "simulated": True})
    for period, rate in enumerate([2, 5]):
        user = {"name": "ann", "target_share": 1, "predicted_rate": 5, "delivered_rate": rate}
        record = {"period": period, "predicted_sum_rate": 5, "delivered_sum_rate": rate, "simulated": True}
        run.add_period(CHANNELS, plan(CHANNELS, "tdma"), record | {"users": [user]})
    run.finish("completed")
    for path in ("run", "run/summary.json", "run/events.jsonl", "run/periods"):
        assert "3.50 bit/s/Hz" in cli("show", path).out
    assert "2.00 bit/s/Hz" in cli("show", "run/periods/0000/delivery.json").out
    assert cli("show", "run/periods/0001", "--json").json["delivered_sum_rate"] == 5
    assert cli("show", "run/periods/0002").code == 2

    delivery = Path("run/periods/0000/delivery.json")
    sound = delivery.read_text()
    for old, new, named in (
        ('"name"', '"nom"', "users[0]"),
        (": 5", ": NaN", "NaN"),
        (": 5", ': "5"', "rate"),
    ):
        delivery.write_text(sound.replace(old, new))
        outcome = cli("show", "run", "--json")
        assert outcome.code == 2 and "delivery.json" in outcome.err and named in outcome.err


def test_a_sweep(cli):
    Path("sweep.yaml").write_text("{deployments: 2, algorithms: [tdma], settings: {users: 2, slots: 4}}")
    swept = cli("sweep", "sweep.yaml", "-o", "swept", "--workers", 1, "--json").json
    assert cli("show", "swept/summary.json", "--json").json["figures"] == swept["figures"]
    assert all(text in cli("show", "swept").out for text in ("tdma", "fair_rate", swept["verdict"][0]))


@pytest.mark.parametrize(
    ("words", "picture", "start"),
    [
        ("--plot c.h5", "c.png", b"\x89PNG"),
        ("c.h5 --plot p.pdf", "p.pdf", b"%PDF"),
        ("s.h5 --json -o new/p.svg", "new/p.svg", b"<?xml"),
    ],
)
def test_pictures(cli, words, picture, start):
    assert cli("show", *words.split()).code == 0
    assert Path(picture).read_bytes().startswith(start)
    assert "--force" in cli("show", *words.split()).err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("c.h5 s.h5", "one file too many"),
        ("c.h5 --plot s.h5 --force", "not the name of a picture"),
        ("foreign.npy --plot", "testbed import"),
        ("absent.h5", "no such file"),
        ("cut.h5", "truncated"),
    ],
)
def test_refusals(cli, words, message):
    np.save("foreign.npy", np.ones((3, 2, 4), complex))
    Path("cut.h5").write_bytes(Path("s.h5").read_bytes()[:3000])
    outcome = cli("show", *words.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert len(list(Path().iterdir())) == 4
