"""What a node serves, and the limits that its own bench file sets."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from drivers.errors import SettingsError
from drivers.radio import RadioSettings, RadioSpec
from testbed.bench.model import Bench, BenchRadio
from testbed.fleet.node.deadlines import DeadlineFile
from testbed.fleet.timing import LEASE_S


@dataclass(frozen=True)
class RadioLimits:
    center_frequency_hz: float
    sample_rate_hz: float
    power_dbm: float | None

    def check(self, radio: str, asked: RadioSettings) -> None:
        """Refuse settings that the node's bench file does not state, whatever the coordinator's says."""
        # A radio that may not transmit can listen anywhere, as it does in a survey.
        carrier_hz = asked.center_frequency_hz if asked.power_dbm is None else self.center_frequency_hz
        for field, allowed_hz, asked_hz in (
            ("center_frequency", carrier_hz, asked.center_frequency_hz),
            ("sample_rate", self.sample_rate_hz, asked.sample_rate_hz),
        ):
            if not math.isclose(allowed_hz, asked_hz, rel_tol=1e-12):
                raise _refusal(radio, field, f"{asked_hz / 1e6:.12g} MHz", f"{allowed_hz / 1e6:.12g} MHz")
        if asked.power_dbm is None:
            return
        if self.power_dbm is None or not asked.power_dbm <= self.power_dbm:
            allowed = "none" if self.power_dbm is None else f"{self.power_dbm:g} dBm"
            raise _refusal(radio, "power_dbm", f"{asked.power_dbm:g} dBm", allowed)


def _refusal(radio: str, field: str, asked: str, allowed: str) -> SettingsError:
    return SettingsError(
        f"radio {radio}: the coordinator asks for {field} {asked}, and the node's bench file states "
        f"{allowed}; give both hosts the same bench file and restart the node"
    )


@dataclass(frozen=True)
class NodeSettings:
    name: str
    radios: tuple[tuple[RadioSpec, RadioLimits], ...]
    """A `sim` radio without a URI waits for a coordinator to say where the air is."""
    lease_s: float = LEASE_S
    deadlines: DeadlineFile | None = None
    """Those that the node's watchdog keeps."""

    @classmethod
    def of(
        cls,
        bench: Bench,
        name: str,
        radios: Iterable[BenchRadio],
        air_address: str,
        deadlines: DeadlineFile | None = None,
    ) -> "NodeSettings":
        band = bench.center_frequency_hz, bench.sample_rate_hz
        served = tuple((each.spec(air_address), RadioLimits(*band, each.power_dbm)) for each in radios)
        return cls(name, served, bench.cluster.lease_s, deadlines)


def transmitter_specs(radios: Iterable[BenchRadio], air_address: str) -> list[RadioSpec]:
    return [radio.spec(air_address) for radio in radios if radio.power_dbm is not None]
