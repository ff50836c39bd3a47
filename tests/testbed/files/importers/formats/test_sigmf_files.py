from testbed.files.importers import describe
from testbed.files.iq_recordings import write_recording
from tests.testbed.files.importers.samples import gaussian


def test_a_recording_is_described_but_is_no_channel(refused, tmp_path):
    path = write_recording(tmp_path / "capture", gaussian(2, 50), sample_rate_hz=4e6)
    description = describe(path)
    assert description.variables[0].shape == (2, 50)
    assert description.import_command is None
    assert "IQ samples, not channels" in refused(path)
