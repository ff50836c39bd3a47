"""Checks of one board against what the bench file says of it."""

from collections.abc import Callable, Iterator

from drivers.boards.connection import BoardConnection
from drivers.boards.failures import as_radio_errors
from drivers.boards.hardware import Hardware
from drivers.boards.models import identify
from drivers.errors import RadioError
from testbed.bench.model import Bench, BenchRadio
from testbed.doctor.finding import Finding, attempt
from testbed.doctor.settings import settings_to_check


class BoardExamination:
    """The driver's own checks, run one by one, so that every fault is reported and not just the first."""

    def __init__(self, bench: Bench, radio: BenchRadio) -> None:
        self.serial = ""
        self._spec = radio.spec()
        self._subject = f"radio {radio.name}"
        self._settings = settings_to_check(bench, radio)
        self._connection: BoardConnection
        self._hardware: Hardware

    def findings(self) -> Iterator[Finding]:
        for check, test in (("reachable", self._reachable), ("model", self._model)):
            yield (finding := self._attempt(check, test))
            if finding.status == "failed":
                return
        yield self._attempt("channels", self._channels)
        yield self._attempt("firmware", self._firmware)
        if self._spec.profile is not None:
            yield (finding := self._attempt("profile", self._profile))
            if finding.status == "failed":
                return
        yield self._attempt("ranges", self._ranges)
        yield self._attempt("power", self._power)
        yield self._attempt("mode", self._mode)
        yield self._check_silence()
        yield from self._check_state()

    def _attempt(self, check: str, test: Callable[[], str]) -> Finding:
        return attempt(self._subject, check, as_radio_errors(self._spec)(test))

    def _reachable(self) -> str:
        self._connection = BoardConnection(self._spec.uri)
        self.serial = self._connection.facts.get("hw_serial", "")
        return self._spec.uri

    def _model(self) -> str:
        self._hardware = identify(self._connection, self._spec)
        return self._hardware.model + (" (emulated)" if self._hardware.is_emulated else "")

    def _channels(self) -> str:
        self._hardware.check_antennas()
        return f"uses {self._spec.antennas} of {self._hardware.antennas}"

    def _firmware(self) -> str:
        self._hardware.check_sync(self._settings)
        return f"{self._hardware.firmware}, fit for sync: {self._settings.sync}"

    def _profile(self) -> str:
        self._hardware.check_spec()
        return str(self._spec.profile)

    def _ranges(self) -> str:
        settings = self._settings
        self._hardware.check_tuning(settings)
        return f"{settings.center_frequency_hz / 1e6:g} MHz at {settings.sample_rate_hz / 1e6:g} MS/s"

    def _power(self) -> str:
        if self._settings.power_dbm is None:
            return "receives only"
        self._hardware.check_power(self._settings.power_dbm)
        return f"{self._settings.power_dbm:g} dBm, nominal"

    def _mode(self) -> str:
        self._hardware.check_mode(self._settings)
        return "suits the bench"

    def _check_state(self) -> Iterator[Finding]:
        hardware, settings = self._hardware, self._settings
        try:
            with as_radio_errors(self._spec):
                left, limits = list(hardware.leftovers(settings)), list(hardware.limitations(settings))
        except RadioError as error:
            yield Finding.of_error(self._subject, "leftovers", error)
            return
        if left:
            mend = "Our commands set this right while they run. For other programs, restart the board"
            yield Finding(self._subject, "leftovers", "warning", "; ".join(left), mend)
        else:
            yield Finding(self._subject, "leftovers", "ok", "none")
        for limit in limits:
            yield Finding.of_warning(self._subject, "limits", limit)

    def _check_silence(self) -> Finding:
        finding = self._attempt("tones", lambda: "on" if self._hardware.is_sending_tones() else "off")
        if finding.detail != "on":
            return finding
        mend = "Keep its TX ports terminated until a command such as `testbed calibrate` has muted it"
        return Finding(self._subject, "tones", "warning", "its tone generators are on the air now", mend)
