"""One radio on a thread of its own, so that a hung board holds up neither the lease nor its neighbours."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from drivers.checks import check_frame
from drivers.errors import RadioError, SettingsError
from drivers.radio import Radio, RadioInfo, RadioSettings, RadioSpec, Samples
from drivers.registry import open_radio
from testbed.fleet.node.deadlines import CLOSED, MUTED, SharedDeadline
from testbed.fleet.node.settings import RadioLimits
from testbed.simulation.access import needs_air_address, on_air_at

logger = logging.getLogger(__name__)
REOPEN_AFTER_S = 1.0
Result = TypeVar("Result")


class ServedRadio:
    """Methods that return a Future may be called from the node's main thread, and never wait."""

    def __init__(
        self, spec: RadioSpec, limits: RadioLimits, deadline: SharedDeadline, lease_s: float
    ) -> None:
        self.spec = spec
        self._deadline, self._lease_s = deadline, lease_s
        self._deadline_lock = threading.Lock()
        self._interventions = deadline.interventions
        self.transmitting = False
        """True from before a frame goes to the radio until it is muted."""
        self.limits = limits
        self._radio: Radio | None = None
        self._settings: RadioSettings | None = None
        self._silenced = 0
        """Counts calls of `silence`, each of which cancels the frames that were waiting their turn."""
        self._retry_at_s = 0.0
        self._last_complaint = ""
        self._tasks: SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = SimpleQueue()
        self._last_task: Future[Any] = Future()
        self._last_task.set_result(None)
        threading.Thread(target=self._work, name=f"radio {spec.name}", daemon=True).start()

    @property
    def ready(self) -> bool:
        return self._radio is not None and self._last_task.done()

    @property
    def unreachable(self) -> bool:
        return self._radio is None and bool(self._last_complaint)

    @property
    def waits_for_air(self) -> bool:
        return needs_air_address(self.spec) and not self.spec.uri

    @property
    def may_be_transmitting(self) -> bool:
        return self.transmitting or not self._last_task.done()

    def hold_off_watchdog(self) -> None:
        with self._deadline_lock:
            if self.transmitting:
                self._deadline.move_to(time.monotonic() + self._lease_s)

    def keep_open(self) -> None:
        """Open the radio, which mutes it, as soon as it can be reached, and again after the watchdog has."""
        if self._interventions != (interventions := self._deadline.interventions):
            self._interventions = interventions
            if self._radio is not None or not self._last_task.done():
                logger.warning("radio %s was muted by the watchdog, as its node stood still", self.spec.name)
                self.close()
        due = self._last_task.done() and time.monotonic() >= self._retry_at_s
        if self._radio is None and due and not self.waits_for_air:
            self._submit(self._try_to_open)

    def move_to_air(self, address: str) -> None:
        if (moved := on_air_at(self.spec, address)) != self.spec:
            self.close()
            self._last_complaint, self._retry_at_s = "", 0.0
            self.spec = moved

    def configure(self, settings: RadioSettings) -> Future[RadioInfo]:
        def task() -> RadioInfo:
            self.limits.check(self.spec.name, settings)
            info = self._open().configure(settings)
            self._settings = settings
            self._note_silence()
            return info

        return self._submit(task)

    def call(self, method: Callable[[Radio], Result]) -> Future[Result]:
        return self._submit(lambda: method(self._configured()))

    def transmit(self, make_frame: Callable[[], Samples], allowed: Callable[[], bool]) -> Future[None]:
        silenced = self._silenced

        def task() -> None:
            radio = self._configured()
            frame = check_frame(self.spec, self._settings, make_frame())  # a user's driver may not check
            self.transmitting = True
            self.hold_off_watchdog()
            if silenced == self._silenced and allowed():
                radio.transmit(frame)
            else:
                self._mute()  # the coordinator finds out when it asks what is on the air

        return self._submit(task)

    def mute(self) -> Future[None]:
        """Mute once the calls before this one are done."""
        return self._submit(self._mute)

    def silence(self) -> Future[None]:
        """Mute now, past any call in progress, and again after it, in case that call was a transmission."""
        self._silenced += 1
        radio = self._radio
        if radio is not None and self.transmitting and not self._last_task.done():
            threading.Thread(target=self._mute_from_outside, args=(radio,), daemon=True).start()
        return self.mute()

    def close(self) -> Future[None]:
        self.silence()
        return self._submit(self._discard)

    def _submit(self, task: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        self._last_task = future
        self._tasks.put((task, future))
        return future

    def _work(self) -> None:
        while True:
            task, future = self._tasks.get()
            try:
                future.set_result(task())
            except SettingsError as refusal:
                future.set_exception(refusal)
            except Exception as error:  # a user's driver may raise anything
                self._discard()
                self._retry_at_s = time.monotonic() + REOPEN_AFTER_S
                future.set_exception(error)

    def _open(self) -> Radio:
        if self._radio is None:
            self._radio = open_radio(self.spec)
            self._last_complaint = ""
            self._note_silence()
        return self._radio

    def _try_to_open(self) -> None:
        try:
            self._open()
        except Exception as error:
            self._retry_at_s = time.monotonic() + REOPEN_AFTER_S
            if str(error) != self._last_complaint:
                self._last_complaint = str(error)
                logger.warning("cannot open radio %s, and will keep trying: %s", self.spec.name, error)

    def _configured(self) -> Radio:
        if self._radio is None or self._settings is None:
            raise RadioError("it was reset since it was configured")
        return self._radio

    def _mute(self) -> None:
        if self._radio is not None and self.transmitting:
            self._radio.mute()
            self._note_silence()

    def _note_silence(self) -> None:
        with self._deadline_lock:
            self.transmitting = False
            self._deadline.move_to(CLOSED if self._radio is None else MUTED)

    def _mute_from_outside(self, radio: Radio) -> None:
        try:
            radio.mute()
        except Exception as error:
            logger.warning("cannot mute radio %s: %s", self.spec.name, error)

    def _discard(self) -> None:
        radio, self._radio, self._settings = self._radio, None, None
        if radio is not None:
            with suppress(Exception):  # it has failed already; opening it again mutes it
                radio.close()
            self._note_silence()
