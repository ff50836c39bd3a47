"""Checks of one SoapySDR radio against what the bench file says of it. It is tuned, and sends nothing."""

from collections.abc import Callable, Iterator
from contextlib import closing

from drivers.soapy.chains import NOMINAL_TRANSMIT_FULL_SCALE_DBM, Chains, ReceiveChains, TransmitChains
from drivers.soapy.device import SoapyDevice
from drivers.soapy.library import Direction, soapy_version
from drivers.soapy.references import References
from drivers.soapy.stream import Stream
from drivers.soapy.timebase import check_timed_streams
from testbed.bench.model import Bench, BenchRadio
from testbed.doctor.finding import Finding, attempt
from testbed.doctor.settings import settings_to_check

_NAMES_ONE_USRP = {"serial", "addr", "addr0", "mgmt_addr", "name", "resource"}


def check_soapy_library() -> Finding:
    return attempt("install", "SoapySDR", soapy_version)


class SoapyExamination:
    """The driver's own checks, run one by one, so that every fault is reported and not just the first."""

    def __init__(self, bench: Bench, radio: BenchRadio) -> None:
        self.serial = ""
        self._spec = radio.spec()
        self._subject = f"radio {radio.name}"
        self._settings = settings_to_check(bench, radio)
        self._device: SoapyDevice

    def findings(self) -> Iterator[Finding]:
        yield (finding := self._attempt("reachable", self._open))
        if finding.status == "failed":
            return
        with closing(self._device) as device:
            yield Finding(self._subject, "model", "ok", device.model + " (emulated)" * device.is_emulated)
            if device.arguments["driver"] == "uhd" and not _NAMES_ONE_USRP & device.arguments.keys():
                cause = "UHD takes the first USRP that it finds, which may be a colleague's"
                yield Finding(self._subject, "uri", "warning", cause, f"Add serial={self.serial} to the uri")
            yield (finding := self._attempt("channels", self._channels))
            if finding.status == "failed":
                return
            yield self._attempt("ranges", self._ranges)
            yield self._attempt("timing", self._timing)
            yield self._check_reference()
            yield self._attempt("pps", self._pps)
            yield self._check_power()

    def _attempt(self, check: str, test: Callable[[], str]) -> Finding:
        return attempt(self._subject, check, test)

    def _open(self) -> str:
        self._device = SoapyDevice(self._spec.uri)
        self.serial = self._device.serial
        return self._spec.uri

    def _transmit_chains(self) -> TransmitChains:
        return TransmitChains(self._device, self._spec.antennas, self._spec.soapy)

    def _sides(self) -> list[Chains]:
        receive = ReceiveChains(self._device, self._spec.antennas, self._spec.soapy)
        return [receive] if self._settings.power_dbm is None else [receive, self._transmit_chains()]

    def _references(self) -> References:
        return References(self._device, self._spec.soapy, self._settings.sync)

    def _channels(self) -> str:
        self._transmit_chains().cut_gain()
        for side in self._sides():
            side.check_antennas()
        return f"uses {self._spec.antennas} of {min(side.available for side in self._sides())}"

    def _ranges(self) -> str:
        settings = self._settings
        for side in self._sides():
            side.check_tuning(settings)
            side.set_rate(settings.sample_rate_hz)
            side.tune(settings)
            side.read_tuning(settings)
        return f"{settings.center_frequency_hz / 1e6:g} MHz at {settings.sample_rate_hz / 1e6:g} MS/s"

    def _timing(self) -> str:
        with closing(Stream(self._device, Direction.RECEIVE, self._spec.antennas)):  # It may start the clock.
            is_timed = check_timed_streams(self._device, self._spec.antennas, self._settings.sync)
        return f"{'timed' if is_timed else 'no timed'} streams, fit for sync: {self._settings.sync}"

    def _check_reference(self) -> Finding:
        def lock() -> str:
            references = self._references()
            references.lock_to_reference()
            warnings.extend(references.warnings)
            return (references.clock_source or "its default") + ", locked" * references.can_check_lock

        warnings: list[str] = []
        finding = self._attempt("reference", lock)
        return (
            Finding(self._subject, "reference", "warning", *warnings[0].split(". ", 1))
            if warnings
            else finding
        )

    def _pps(self) -> str:
        references = self._references()
        references.select_pps()
        references.check_pps()
        return f"{references.time_source}, an edge came" if references.follows_pps else "not needed"

    def _check_power(self) -> Finding:
        if (power_dbm := self._settings.power_dbm) is None:
            return Finding(self._subject, "power", "ok", "receives only")

        def check() -> str:
            self._transmit_chains().check_power(power_dbm)
            return f"{power_dbm:g} dBm"

        finding = self._attempt("power", check)
        if finding.status == "ok" and self._spec.soapy.transmit_full_scale_dbm is None:
            cause = (
                f"{finding.detail}, if full scale is {NOMINAL_TRANSMIT_FULL_SCALE_DBM:g} dBm, as is assumed"
            )
            mend = "Measure a full-scale tone at the highest gain, and write transmit_full_scale_dbm"
            return Finding(self._subject, "power", "warning", cause, mend)
        return finding
