"""What a bench file asks of one radio, for the checks that only read."""

from drivers.radio import RadioSettings
from testbed.bench.model import Bench, BenchRadio


def settings_to_check(bench: Bench, radio: BenchRadio) -> RadioSettings:
    """With no frame, since nothing is sent."""
    sync = bench.sync if radio in bench.aps else "free"
    return RadioSettings(bench.center_frequency_hz, bench.sample_rate_hz, 0, radio.power_dbm, sync)
