"""A node's radios, and what each command does to them."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from operator import methodcaller
from typing import Any, assert_never

from calibration.frames import ApSchedule, make_frame
from drivers.errors import SettingsError
from drivers.radio import PpsClock, Radio, RadioTime, Samples, StreamingRadio, StreamReport
from testbed.fleet import messages
from testbed.fleet.checksum import program_digest, schedule_checksum
from testbed.fleet.messages import Done
from testbed.fleet.node.deadlines import SharedDeadline
from testbed.fleet.node.pending import PendingRequest
from testbed.fleet.node.served_radio import ServedRadio
from testbed.fleet.node.settings import NodeSettings


class NodeRadios:
    def __init__(self, settings: NodeSettings, may_transmit: Callable[[], bool]) -> None:
        deadlines = settings.deadlines.open() if settings.deadlines else {}
        self.by_name = {
            spec.name: ServedRadio(spec, limits, deadlines.get(spec.name, SharedDeadline()), settings.lease_s)
            for spec, limits in settings.radios
        }
        self._may_transmit = may_transmit
        self._programs: dict[str, ApSchedule] = {}
        self._checksum: str | None = None

    def start(self, command: messages.RadioCommand) -> PendingRequest:
        """Raises SettingsError if the command names a radio or a schedule that is not here."""
        match command:
            case messages.Configure(settings):
                calls = {name: self._radio(name).configure(each) for name, each in settings.items()}
                return PendingRequest(calls, lambda infos: Done(infos=infos))
            case messages.SetReceiveGains(gains_db):
                methods = {name: methodcaller("set_receive_gain", gain) for name, gain in gains_db.items()}
                return PendingRequest(self._call(methods), lambda taken: Done(gains_db=taken))
            case messages.Transmit(frames):
                return self._transmit({name: partial(frames.__getitem__, name) for name in frames})
            case messages.Load():
                return self._load(command)
            case messages.Play():
                return self._play(command)
            case messages.Trigger(name):
                return PendingRequest(self._call({name: methodcaller("trigger")}))
            case messages.Receive(names, count):
                methods = dict.fromkeys(names, methodcaller("receive", count))
                return PendingRequest(self._call(methods), lambda captures: Done(captures=captures))
            case messages.ConfirmTransmitting(names):
                return self._confirm_transmitting(names)
            case messages.ReadTimes(names):
                calls = self._call({name: partial(_read_time, name) for name in names})
                return PendingRequest(calls, lambda times: Done(times=times))
            case messages.SetTimes(names, time_ns):
                return PendingRequest(self._call({name: partial(_set_time, name, time_ns) for name in names}))
            case messages.Mute():
                return self.silence()
            case _:
                assert_never(command)

    def look_after(self) -> None:
        """Call it every tick. Past the lease, a radio whose muting hangs is left to the watchdog."""
        is_leased = self._may_transmit()
        for radio in self.by_name.values():
            if is_leased:
                radio.hold_off_watchdog()
            radio.keep_open()

    def silence(self) -> PendingRequest:
        return PendingRequest({name: radio.silence() for name, radio in self.by_name.items()})

    def reset(self) -> PendingRequest:
        """Power down, and forget all that a coordinator has set."""
        self._programs, self._checksum = {}, None
        return PendingRequest({name: radio.close() for name, radio in self.by_name.items()})

    def _radio(self, name: str) -> ServedRadio:
        if name not in self.by_name:
            raise SettingsError(f"radio {name} is not on this node; give every host the same bench file")
        return self.by_name[name]

    def _call(self, methods: Mapping[str, Callable[..., Any]]) -> dict[str, Future[Any]]:
        return {name: self._radio(name).call(method) for name, method in methods.items()}

    def _transmit(self, makers: Mapping[str, Callable[[], Samples]]) -> PendingRequest:
        senders = {name: self._radio(name) for name in makers}
        calls = {name: radio.transmit(makers[name], self._may_transmit) for name, radio in senders.items()}
        others = (radio for name, radio in self.by_name.items() if name not in senders)
        return PendingRequest(
            calls | {radio.spec.name: radio.mute() for radio in others if radio.may_be_transmitting}
        )

    def _load(self, command: messages.Load) -> PendingRequest:
        digests = {name: program_digest(program) for name, program in command.programs.items()}
        checksum = schedule_checksum(command.digests | digests)
        self._programs, self._checksum = command.programs, checksum
        return PendingRequest(self._transmit({}).calls, lambda _: Done(checksum=checksum))

    def _play(self, command: messages.Play) -> PendingRequest:
        if command.checksum != self._checksum or not command.corrections.keys() <= self._programs.keys():
            raise SettingsError(f"schedule {command.checksum[:12]} is not loaded; load it before playing it")
        return self._transmit(
            {
                name: partial(make_frame, self._programs[name], command.set_index, correction)
                for name, correction in command.corrections.items()
            }
        )

    def _confirm_transmitting(self, names: list[str]) -> PendingRequest:
        def check(name: str, radio: Radio) -> tuple[bool, StreamReport]:
            report = radio.check_stream() if isinstance(radio, StreamingRadio) else StreamReport()
            return self.by_name[name].transmitting, report

        def answer(states: dict[str, tuple[bool, StreamReport]]) -> Done:
            return Done(
                muted=[name for name, (is_transmitting, _) in states.items() if not is_transmitting],
                streams={name: report for name, (_, report) in states.items() if report.faults},
            )

        return PendingRequest(self._call({name: partial(check, name) for name in names}), answer)


def _read_time(name: str, radio: Radio) -> RadioTime:
    return _pps_clock(name, radio).read_time()


def _set_time(name: str, time_ns: int, radio: Radio) -> None:
    _pps_clock(name, radio).set_time_at_next_pps(time_ns)


def _pps_clock(name: str, radio: Radio) -> PpsClock:
    if not isinstance(radio, PpsClock):
        raise SettingsError(
            f"radio {name}: its driver has no clock to set at a PPS edge; give every host the same bench file"
        )
    return radio
