"""The Fleet protocol over ZeroMQ."""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import TypeVar

from calibration.frames import ApSchedule, Correction
from drivers.errors import SettingsError
from drivers.radio import Capture, RadioInfo, RadioSettings, Samples, StreamReport
from testbed.errors import BenchError, RadiosLostError
from testbed.fleet import messages, wire
from testbed.fleet.checksum import program_digest, schedule_checksum
from testbed.fleet.coordinator.calls import Patience
from testbed.fleet.coordinator.nodes import Node
from testbed.fleet.coordinator.presence import Presence
from testbed.fleet.coordinator.shared_time import join_shared_time
from testbed.fleet.messages import Done
from testbed.fleet.timing import CONFIGURE_S
from testbed.simulation.access import BenchAir

logger = logging.getLogger(__name__)
Value = TypeVar("Value")
_USUAL = Patience()
_BYTES_A_SAMPLE = 8
_CAPTURE_ATTEMPTS = 5


class NodeFleet:
    """For use by one thread. See `testbed.fleet.protocol.Fleet` for what each method does."""

    def __init__(self, presence: Presence, air: BenchAir) -> None:
        self._presence = presence
        self._air = air
        self.clock = air.clock
        self._settings: dict[str, RadioSettings] = {}
        self._checksum: str | None = None
        """Set only while every AP of the schedule is known to hold it."""
        self._loaded: set[str] = set()
        self._transmit_again: Callable[[], None] = lambda: None
        self._streams: dict[str, StreamReport] = {}
        self._has_kept_spoilt_capture = False

    @property
    def present(self) -> Mapping[str, RadioInfo]:
        return {
            name: self._presence.present[name] for name in self._settings if name in self._presence.present
        }

    @property
    def lost(self) -> Mapping[str, str]:
        """Why each lost radio is lost."""
        return dict(self._presence.lost)

    @property
    def transmitting(self) -> frozenset[str]:
        """The present radios that may be on the air."""
        return frozenset(self._presence.transmitting)

    def outdated_hosts(self) -> list[str]:
        """Those whose nodes take only the requests of an earlier version of the protocol."""
        return self._presence.outdated_hosts()

    def configure(self, settings: Mapping[str, RadioSettings]) -> None:
        self._check_names(settings)
        self._settings.update(settings)
        self._configure([name for name in settings if name not in self._presence.lost])
        self._require(settings)

    def set_receive_gains(self, gains_db: Mapping[str, float]) -> dict[str, float]:
        self._require(gains_db)
        answers = self._call(self._deal(gains_db, messages.SetReceiveGains))
        taken = {name: gain for done in answers for name, gain in done.gains_db.items()}
        return {name: taken[name] for name in gains_db}

    def transmit(self, frames: Mapping[str, Samples]) -> None:
        self._start_transmitting(frames, messages.Transmit)

    def load(self, programs: Mapping[str, ApSchedule]) -> str:
        self._checksum = None
        self.mute()
        self._require(programs)
        digests = {name: program_digest(program) for name, program in programs.items()}
        checksum = schedule_checksum(digests)

        def load_for(own: dict[str, ApSchedule]) -> messages.Load:
            return messages.Load(own, {name: digest for name, digest in digests.items() if name not in own})

        for node, done in self._call_nodes(self._deal(programs, load_for)).items():
            if done.checksum != checksum:
                for name in programs.keys() & node.antennas.keys():
                    self._presence.lose(name, "it acknowledged another schedule than the one that was sent")
        self._require(programs)
        self._checksum, self._loaded = checksum, set(programs)
        return checksum

    def play(self, set_index: int, corrections: Mapping[str, Correction]) -> None:
        self._require(corrections)
        checksum = self._checksum
        if checksum is None or not corrections.keys() <= self._loaded:
            raise BenchError("these APs have not all acknowledged one schedule; load it before playing it")
        self._start_transmitting(corrections, lambda own: messages.Play(checksum, set_index, own))

    def receive(self, names: Collection[str], count: int) -> dict[str, Capture]:
        """A capture is taken again if a lease lapsed, as after Ctrl-Z, or a sender's stream broke off."""
        self._presence.wait_for_lost_to_fall_silent()
        self._require(names)
        muted: list[str] = []
        for _ in range(_CAPTURE_ATTEMPTS):
            if muted:
                self._transmit_again()
            captures = self._capture(names, count)
            senders = self._presence.by_node(self._presence.transmitting)
            answers = self._call({node: messages.ConfirmTransmitting(own) for node, own in senders.items()})
            muted = [name for done in answers for name in done.muted]
            interrupted = self._note_streams(answers)
            if not muted and not interrupted:
                return captures
        if not muted:
            self._warn_of_spoilt_capture(interrupted)
            return captures
        for name in muted:
            self._presence.lose(name, "its lease keeps lapsing; check the network, or raise cluster.lease")
        raise self._losses(muted)

    def mute(self) -> None:
        nodes = self._presence.by_node(self._presence.transmitting)
        with suppress(SettingsError):
            self._presence.call(dict.fromkeys(nodes, messages.Mute()), _USUAL)
        self._presence.transmitting.clear()

    def readmit(self) -> list[str]:
        self._air.check_running()
        lost = [name for name in self._settings if name in self._presence.lost]
        ready = self._presence.find_ready(lost) if lost else []
        try:
            self._configure(ready)
        except SettingsError:  # its node came back with another bench file: it stays lost, and says why
            self._readmit_singly(ready)
        return [name for name in ready if name in self._presence.present]

    def _readmit_singly(self, names: list[str]) -> None:
        for name in names:
            try:
                self._configure([name])
            except SettingsError as refusal:
                if self._presence.lost[name] != str(refusal):
                    logger.warning("%s", refusal)
                self._presence.lose(name, str(refusal))

    def _configure(self, names: list[str]) -> None:
        self._loaded.difference_update(names)
        commands = self._deal({name: self._settings[name] for name in names}, messages.Configure)
        answers = self._presence.call(commands, Patience(radio_s=CONFIGURE_S)).values()
        infos = {name: info for done in answers for name, info in done.infos.items()}
        for name, info in join_shared_time(self._presence, infos, self._settings).items():
            self._streams.pop(name, None)
            self._presence.admit(name, info)
            self._presence.transmitting.discard(name)

    def _note_streams(self, answers: Iterable[Done]) -> list[str]:
        """Tell of underflows and late bursts. Returns the radios that had one while they were listened to."""
        reports = {name: report for done in answers for name, report in done.streams.items()}
        for name, report in reports.items():
            if warning := report.warning(name, earlier=self._streams.get(name, StreamReport())):
                logger.warning("%s", warning)
        self._streams.update(reports)
        return [name for name, report in reports.items() if report.was_interrupted]

    def _warn_of_spoilt_capture(self, interrupted: list[str]) -> None:
        if not self._has_kept_spoilt_capture:
            self._has_kept_spoilt_capture = True
            logger.warning(
                "radio %s: its transmission broke off during %d captures in a row, so results will be worse "
                "than the air allows. Lower sample_rate, or free the host's processors.",
                interrupted[0],
                _CAPTURE_ATTEMPTS,
            )

    def _capture(self, names: Collection[str], count: int) -> dict[str, Capture]:
        captures: dict[str, Capture] = {}
        waiting = self._presence.by_node(dict.fromkeys(names))
        while waiting:  # one round, unless a node's captures would not fit one message
            commands, most_bytes = {}, 0
            for node, radios in list(waiting.items()):
                each_bytes = max(1, max(node.antennas.values()) * count * _BYTES_A_SAMPLE)
                batch = radios[: max(1, wire.MAX_FRAME_BYTES // each_bytes)]
                commands[node] = messages.Receive(batch, count)
                most_bytes = max(most_bytes, len(batch) * each_bytes)
                waiting[node] = radios[len(batch) :]
            for done in self._call(commands, Patience(reply_bytes=most_bytes)):
                captures.update(done.captures)
            waiting = {node: radios for node, radios in waiting.items() if radios}
        return {name: captures[name] for name in names}

    def _start_transmitting(
        self, parts: Mapping[str, Value], command_for: Callable[[dict[str, Value]], messages.Command]
    ) -> None:
        self._presence.wait_for_lost_to_fall_silent()
        self._require(parts)
        self._transmit_again = partial(self._start_transmitting, dict(parts), command_for)
        muting = dict.fromkeys(self._presence.by_node(self._presence.transmitting), messages.Transmit({}))
        self._presence.transmitting.update(parts)
        self._call(muting | self._deal(parts, command_for))
        self._presence.transmitting.intersection_update(parts)
        on_the_line = [
            name
            for name, info in self.present.items()
            if self._settings[name].sync == "triggered" and not info.follows_pps
        ]
        if any(name in parts for name in on_the_line):
            self._call({self._presence.node_of[on_the_line[0]]: messages.Trigger(on_the_line[0])})

    def _deal(
        self, parts: Mapping[str, Value], command_for: Callable[[dict[str, Value]], messages.Command]
    ) -> dict[Node, messages.Command]:
        """Give each node the parts of its own radios."""
        groups = self._presence.by_node(parts)
        return {node: command_for({name: parts[name] for name in names}) for node, names in groups.items()}

    def _call(self, commands: Mapping[Node, messages.Command], patience: Patience = _USUAL) -> list[Done]:
        return list(self._call_nodes(commands, patience).values())

    def _call_nodes(
        self, commands: Mapping[Node, messages.Command], patience: Patience = _USUAL
    ) -> dict[Node, Done]:
        try:
            answers = self._presence.call(commands, patience)
        except (SettingsError, wire.MessageError):
            self.mute()
            raise
        self._require(())
        return answers

    def _require(self, names: Iterable[str]) -> None:
        """Raise RadiosLostError, with all muted, for new losses and for any of these radios that is lost."""
        presence, names = self._presence, list(names)
        self._check_names(names)
        if presence.unreported or presence.lost.keys() & names:
            raise self._losses(names)
        for name in names:
            if name not in presence.present:
                raise SettingsError(f"radio {name}: it is not configured; call configure first")

    def _losses(self, names: Iterable[str]) -> RadiosLostError:
        presence = self._presence
        self._checksum = None
        self.mute()
        reasons = {name: presence.lost[name] for name in names if name in presence.lost} | presence.unreported
        presence.unreported = {}
        return RadiosLostError(reasons)

    def _check_names(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self._presence.node_of:
                raise SettingsError(f"radio {name} is not on this bench")
