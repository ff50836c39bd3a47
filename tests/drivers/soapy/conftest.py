from contextlib import closing

import pytest

from drivers import RadioSpec, SoapyOptions, open_radio
from tests.drivers.boards.rig import FRAME, settings_for
from tests.drivers.soapy.benches import UsrpBench
from tests.drivers.soapy.lab import loopback_lab


class Loopback:
    """An emulated radio with each transmitter cabled to its receiver, and its driver."""

    def __init__(self, stack, make, antennas, frame_samples):
        self._stack, self.frame_samples = stack, frame_samples
        self.lab, self.usrp = stack.enter_context(loopback_lab(frame_samples, make, antennas))

    def open(self, antennas=None, **options):
        uri, antennas = self.lab.uri("soapy"), antennas or self.usrp.antennas
        spec = RadioSpec("soapy", "soapy", uri, antennas, soapy=SoapyOptions(**options))
        return self._stack.enter_context(closing(open_radio(spec)))

    def connect(self, options=None, **changes):
        radio = self.open(**(options or {}))
        self.info = radio.configure(settings_for("soapy", frame_samples=self.frame_samples, **changes))
        radio.set_receive_gain(30)
        return radio

    @property
    def on_air(self):
        """What the air carries, [antennas, frame] in sqrt(mW), turned by where it starts."""
        return self.lab.truth.frame("soapy")


@pytest.fixture
def loopback(stack):
    return lambda make="b210", antennas=2, frame_samples=FRAME: Loopback(stack, make, antennas, frame_samples)


@pytest.fixture
def usrp_bench(stack, tmp_path, monkeypatch):
    return lambda **keys: UsrpBench(stack, tmp_path, monkeypatch, **keys)
