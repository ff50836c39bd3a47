"""Real files against values from each format's own reader, and the manual's lines on those files."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from schedules import Schedule
from testbed.files.importers import describe
from testbed.files.iq_recordings import read_recording
from tests.testbed.files.importers.samples import every_snapshot

MANUAL = (Path(__file__).parents[4] / "docs/importing.md").read_text(encoding="utf-8")
LINES = [shlex.split(line)[1:] for line in re.findall(r"^testbed (?:import|export) .*", MANUAL, re.MULTILINE)]
IMPORTS = [line for line in LINES if line[0] == "import" and "--ap-ports" not in line]  # not components
AGORA = "agora/trace-uplink-downlink-2023-7-24-10-{}_1_32x4.hdf5"


@pytest.fixture
def data(reference_data):
    return reference_data / "data"


@pytest.fixture
def downloads(data, tmp_path, monkeypatch):
    """A working folder with every file under its published name."""
    for path in data.glob("*/*"):
        (tmp_path / path.name).symlink_to(path)
    monkeypatch.chdir(tmp_path)


def published_values(data, name):
    """From the line that SOURCES.md has below a file: its first entries by index, and their mean power."""
    lines = (data / "SOURCES.md").read_text(encoding="utf-8").splitlines()
    line = next(lines[at + 1] for at, line in enumerate(lines) if f"{Path(name).name}**" in line)
    line = line[: line.index("mean|") + 40]
    entries = re.findall(r"\[([\d, ]+)\]=([-+\d.ej]+)", line)
    values = {tuple(map(int, index.split(","))): complex(value) for index, value in entries}
    return line, values, float(re.search(r"mean\|.\|\^2=([-+\d.e]+)", line)[1])


# File, flags, and how [snapshot, subband, user, rx, tx] turns into the reference's axes.
CHANNEL_SETS = [
    ("argos/sample_20.hdf5", "", "nsurt->nuts"),
    ("argos/sample.hdf5", "--samples-per-user 224", "nsurt->nuts"),
    (AGORA.format("53-17"), "", "nsurt->nuts"),
    ("eth_lofi/Channels_B_16_U_16_Ch_100.mat", "--axes tx,user,snapshot", "nsurt->tun"),
    ("eth_quadriga/BERLIN_UMA_LOS.mat", "--axes tx,user", "nsurt->tu"),
    ("mat73_bokaixu/H_test.mat", "--axes _,snapshot,user,tx", "nsurt->snut"),
    ("matv5_research/data_comm_8x2x2.mat", "--var H --axes tx,user,subband,snapshot", "nsurt->tusn"),
    *((f"kuleuven/DIS_lab_LoS/samples/channel_measurement_00000{n}.npy", "", "nsurt->ts") for n in range(3)),
    ("sionna_export/channel_data.mat", "", "nsurt->urtns"),
    ("sionna_export/channel_data.mat", "--uplink", "nsurt->utrns"),
]


@pytest.mark.parametrize(("name", "flags", "to_reference"), CHANNEL_SETS)
def test_channel_sets_give_their_reference_values(imported, data, name, flags, to_reference):
    h = np.einsum(to_reference, every_snapshot(imported(data / name, *flags.split())))
    h = h[None, :, :, None] if name.startswith("sionna") else h
    _, values, mean_power = published_values(data, name)
    assert len(values) == 2
    assert_allclose([h[index] for index in values], list(values.values()), rtol=1e-5)
    assert_allclose(np.mean(abs(h) ** 2), mean_power, rtol=1e-5)


def test_techtile_gives_its_reference_values(imported, data):
    path = next(data.glob("techtile/*.nc"))
    _, values, mean_power = published_values(data, path)
    experiments = [imported(path, "--snapshot", index, "--gaps", "zero") for index in range(6)]
    h = np.stack([experiment.h[0, :, 0] for experiment in experiments])
    assert_allclose([h[index] for index in values], list(values.values()), rtol=1e-6)
    assert_allclose(np.mean(abs(h[h != 0]) ** 2), mean_power, rtol=1e-6)
    assert sum(imported(path, "--snapshot", index).users for index in range(6)) == 2258
    first = imported(path, "--snapshot", 0, "--users", 0)
    assert_allclose(first.user_positions_m[0], [1.918304, 2.865017, 0.739427], atol=1e-6)


def test_sionnas_paths_add_up_to_its_response(imported, data):
    path = data / "sionna_export/channel_data.mat"
    summed = imported(path, "--var", "a", "--subcarriers", 56, "--subcarrier-spacing", "120kHz")
    assert_allclose(every_snapshot(summed), every_snapshot(imported(path)), atol=1e-8)


def test_touchstone_gives_its_reference_values(imported, data):
    paths = sorted(data.glob("touchstone/*"))
    assert len(paths) == 5
    for path in paths:
        line, _, mean_power = published_values(data, path)
        for parameter, direction in (("S21", ()), ("S12", ("--uplink",))):
            h = imported(path, "--ap-ports", 1, "--user-ports", 2, *direction).h
            assert_allclose(h[0].item(), complex(re.search(rf"{parameter}\[0\]=([^,]+)", line)[1]), rtol=1e-6)
        assert_allclose(
            np.mean(abs(imported(path, "--axes", "subband,user,tx").h) ** 2), mean_power, rtol=1e-6
        )


@pytest.mark.parametrize("name", ["V16-beacon-NB-IoT-uplink.sigmf-meta", "sigmf_logo.sigmf-meta"])
def test_sigmf_gives_its_reference_values(data, name):
    samples = read_recording(data / "sigmf" / name).samples.T.squeeze()
    _, values, mean_power = published_values(data, name)
    assert_allclose([samples[index] for index in values], list(values.values()), rtol=1e-6)
    assert_allclose(np.mean(abs(samples) ** 2, dtype=float), mean_power, rtol=1e-5)


def test_argos_users_have_their_published_power_over_the_noise(imported, data):
    channels = imported(data / "argos/sample_20.hdf5", scale=())
    line = next(line for line in (data / "SOURCES.md").read_text().splitlines() if "(20, 6, 8, 52)" in line)
    published_db = json.loads(re.search(r"noise slot (\[.*?\])", line)[1])
    h = every_snapshot(channels)[:, :, :, 0]
    snr_db = 10 * np.log10(np.mean(abs(h) ** 2, axis=(0, 1, 3))) + channels.ap_power_dbm - channels.noise_dbm
    assert_allclose(snr_db[1:], published_db[1:], atol=1)  # user 0 is noise alone, which averaging lowers
    assert_allclose(np.median(np.linalg.cond(h)), float(line.split("median cond")[1]), atol=0.05)


def test_the_users_that_argos_missed_are_found(imported, data):
    gaps = imported(data / "argos/sample_20.hdf5", "--min-snr-db", 3).provenance["gaps"]
    assert gaps[0].startswith("dropped user 0:") and gaps[1].startswith("dropped snapshot 0: users 3, 5 ")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("argos/sample.hdf5", "samples_per_user is 10"),
        (AGORA.format("54-58"), "never closed"),
        (AGORA.format("53-16"), "no Pilot_Samples"),
    ],
)
def test_files_that_cannot_be_imported_name_the_cause(refused, data, name, cause):
    assert cause in refused(data / name)


def test_every_line_that_show_suggests_works(cli, data, downloads):
    files = [path for path in data.glob("*/**/*.*") if "54-58" not in path.name]
    commands = [command for path in files if (command := describe(path).import_command)]
    assert len(commands) == len(files) - 5  # the clients' trace and the SigMF files hold no channel
    for command in commands:
        outcome = cli(*shlex.split(command)[1:])
        assert outcome.code == 0, outcome.err


def test_the_manual_has_a_line_for_each_source(cli, data, downloads):
    sources = {Path(line[1]).resolve().relative_to(data.resolve()).parts[0] for line in LINES}
    assert sources == {path.name for path in data.iterdir() if path.is_dir()}
    for line in LINES:
        outcome = cli(*line)
        assert outcome.code == 0, outcome.err


@pytest.mark.parametrize("line", IMPORTS, ids=lambda line: line[-1])
def test_the_manuals_channels_can_be_scheduled(cli, downloads, line):
    assert cli(*line).code == 0
    outcome = cli("schedule", line[-1], "-o", "schedule.h5", "--slots", 20, "--algorithm", "two-stage")
    assert outcome.code == 0, outcome.err
    assert Schedule.load("schedule.h5").fair_rate > 0


@pytest.mark.parametrize("line", IMPORTS, ids=lambda line: line[-1])
def test_the_manuals_channels_can_be_replayed(cli, downloads, line):
    assert cli(*line).code == 0
    quick = ("--periods", 1, "--slots", 16, "--impairments", "none", "--lag", 0)
    summary = cli("run", "--replay", line[-1], "-o", "run", *quick, "--json").json
    assert summary["delivered_sum_rate"] > 0.9 * summary["predicted_sum_rate"] > 0
