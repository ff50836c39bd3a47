import json

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_array_equal

from testbed.errors import InputError
from testbed.files.iq_recordings import Annotation, read_recording, write_recording
from tests.testbed.files.importers.samples import gaussian

SAMPLES = gaussian(2, 100).astype(np.complex64)


@pytest.fixture
def written(tmp_path):
    return write_recording(
        tmp_path / "ap1.2",
        SAMPLES,
        sample_rate_hz=4e6,
        center_frequency_hz=2.45e9,
        annotations=[Annotation(50, 10, "payload"), Annotation(0, 20, "probe")],
    )


def test_the_sigmf_package_validates_and_reads_what_we_write(written):
    theirs = sigmf.fromfile(written)
    theirs.validate()
    assert written.name == "ap1.2.sigmf-meta"
    assert_array_equal(theirs.read_samples().T, SAMPLES)
    assert theirs.get_captures()[0]["core:frequency"] == 2.45e9


def test_a_part_is_read_from_either_file_or_an_archive(written):
    archive = sigmf.fromfile(written).archive(written.with_name("packed.sigmf"))
    for path in (written, written.with_suffix(".sigmf-data"), archive):
        recording = read_recording(path, start=10, count=5)
        assert_array_equal(recording.samples, SAMPLES[:, 10:15])
        assert (recording.sample_rate_hz, recording.annotations[0]) == (4e6, Annotation(0, 20, "probe"))


@pytest.mark.parametrize(
    ("datatype", "stored"),
    [
        ("ci16_le", np.array([16384, -8192], "<i2")),
        ("ci16_be", np.array([16384, -8192], ">i2")),
        ("ci8", np.array([64, -32], "i1")),
        ("cu8", np.array([192, 96], "u1")),
        ("cf64_be", np.array([0.5, -0.25], ">f8")),
    ],
)
def test_other_tools_sample_types(tmp_path, datatype, stored):
    stored.tofile(tmp_path / "x.sigmf-data")
    metadata = {"global": {"core:datatype": datatype, "core:version": "1.0.0"}}
    (tmp_path / "x.sigmf-meta").write_text(json.dumps(metadata), encoding="utf-8-sig")
    assert read_recording(tmp_path / "x.sigmf-meta").samples.tolist() == [[0.5 - 0.25j]]


@pytest.mark.parametrize(
    ("suffix", "replacement", "expected"),
    [
        (".sigmf-data", bytes(1600), "checksum"),
        (".sigmf-data", bytes(1597), "cut short"),
        (".sigmf-data", b"", "missing or empty"),
        (".sigmf-meta", b"{", "not a valid SigMF"),
        (".sigmf-meta", b"{}", "lack 'global'"),
    ],
    ids=["changed", "cut", "empty", "json", "keys"],
)
def test_damage_is_named(written, suffix, replacement, expected):
    written.with_suffix(suffix).write_bytes(replacement)
    with pytest.raises(InputError, match=expected):
        read_recording(written)


def test_nothing_is_written_over_or_left_invalid(written, tmp_path):
    with pytest.raises(InputError, match="already exists"):
        write_recording(written, 2 * SAMPLES, sample_rate_hz=1e6)
    with pytest.raises(InputError, match="sample_rate"):
        write_recording(tmp_path / "other", SAMPLES, sample_rate_hz=-1)
    assert len(list(tmp_path.iterdir())) == 2
    assert_array_equal(read_recording(written).samples, SAMPLES)
