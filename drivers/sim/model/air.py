"""The air: all radios of a scene, the paths between them, and the time that they share."""

import math
import time
from collections import deque

import numpy as np

from drivers.errors import SettingsError
from drivers.sim import messages
from drivers.sim.messages import Array, Reply, Request
from drivers.sim.model.clocks import Oscillator
from drivers.sim.model.frontend import Frontend
from drivers.sim.model.interference import Interference, log_uniform
from drivers.sim.model.propagation import Propagation
from drivers.sim.model.reception import arriving_samples
from drivers.sim.model.timeline import ModelledTime, WallTime
from drivers.sim.model.transceiver import Transceiver
from drivers.sim.scene import Scene

HISTORY_LENGTH = 10_000
_MISHAP_STREAM = 3


class Air:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        # The deployment draws from the streams [seed, 0] and [seed, 1].
        paths, reference, self._edges, *streams = np.random.default_rng([scene.seed, 2]).spawn(
            3 + len(scene.stations)
        )
        self._propagation = Propagation(scene, paths)
        shared = Oscillator(scene.impairments, reference)
        self._radios: dict[str, Transceiver] = {}
        carrier_hz = scene.center_frequency_hz
        self._mishaps: dict[str, np.random.Generator] = {}
        for number, (station, random) in enumerate(zip(scene.stations, streams, strict=True)):
            own = Oscillator(scene.impairments, random)
            oscillator = shared if station.is_ap and scene.wiring != "free" else own
            interference = Interference(scene.conditions, scene.seed, number)
            radio = Transceiver(station, scene.impairments, oscillator, interference, random)
            radio.tune(messages.Tuning(carrier_hz, carrier_hz, scene.bandwidth_hz, scene.bandwidth_hz))
            self._radios[station.name] = radio
            self._mishaps[station.name] = np.random.default_rng([scene.seed, _MISHAP_STREAM, number])
        self._time = WallTime() if scene.conditions.wall_clock else ModelledTime(scene.conditions.costs)
        self._on_air: dict[str, str] = {}
        self._history: deque[messages.Change] = deque(maxlen=HISTORY_LENGTH)

    @property
    def time_s(self) -> float:
        return self._time.now_s

    def handle(self, request: Request) -> Reply:
        """Carry out one request. Raises SettingsError if it cannot be done."""
        match request:
            case messages.ToRadio():
                return self._handle_for(self._find(request.radio), request)
            case messages.FireTrigger():
                self._trigger()
            case messages.Wait():
                self._time.wait(request.seconds)
            case messages.SetChannels():
                self._time.wait(0.0)
                self._propagation.set_channels(request.channels.unpack(), self.time_s)
            case messages.ReadClock():
                return messages.Time(self.time_s)
            case messages.InspectAir():
                playing = {name: state for name in self._on_air if (state := self._radios[name].playing())}
                return messages.AirState(self.time_s, playing, tuple(self._history) * request.with_history)
            case messages.InspectChannels():
                means = self._propagation.subband_means(request.subbands, self.time_s)
                return messages.Values(Array.pack(means))
        return messages.Accepted()

    def _handle_for(self, radio: Transceiver, request: messages.ToRadio) -> Reply:
        match request:
            case messages.TakeSamples():
                return self._receive(radio, request)
            case messages.Describe():
                station, conditions = radio.station, self._scene.conditions
                delays = conditions.costs if conditions.wall_clock else None
                return messages.PortDescription(
                    station.antennas, self._scene.impairments, min(station.noise_dbm), delays
                )
            case messages.InspectRadio():
                return self._inspect(radio)
            case messages.Tune():
                radio.tune(request.tuning)
            case messages.PlayBuffer():
                radio.play(request, is_late=self._happens(radio, self._scene.conditions.late_pushes))
            case messages.SetLevel():
                radio.set_level(request.full_scale_dbm)
            case messages.SetTones():
                radio.set_tones(request.tones)
            case messages.Stop():
                radio.stop()
            case messages.RestartGrid():
                radio.restart_grid(request.on_trigger)
        self._note_change(
            radio, math.prod(request.samples.shape) if isinstance(request, messages.PlayBuffer) else 0
        )
        return messages.Accepted()

    def _receive(self, radio: Transceiver, request: messages.TakeSamples) -> messages.Values:
        radio.check_size(request.count)
        name, conditions = radio.station.name, self._scene.conditions
        kept, lost = request.count, 0
        if request.count > 1 and self._happens(radio, conditions.lossy_captures):
            kept = int(self._mishaps[name].integers(1, request.count))
            lost = round(log_uniform(self._mishaps[name], conditions.lost_samples, 1).item())
            radio.lossy_captures += 1
        count, jitter = request.count + lost, radio.receive_random.random()
        length_s = count / radio.tuning.receive_rate_hz
        time_s = self._time.capture(name, length_s, request.count * radio.station.antennas, jitter)
        if request.grid_period_samples:
            time_s = radio.before_next_pulse_s(time_s, request.grid_period_samples)
        senders = (self._radios[sender] for sender in sorted(self._on_air))
        arriving = arriving_samples(radio, senders, self._propagation, time_s, count)
        samples = radio.digitise(arriving, request.full_scale_dbm, time_s)
        if lost:
            samples = np.hstack([samples[:, :kept], samples[:, kept + lost :]])
        return messages.Values(Array.pack(samples))

    def _happens(self, radio: Transceiver, chance: float) -> bool:
        return chance > 0 and self._mishaps[radio.station.name].random() < chance

    def _trigger(self) -> None:
        edge_s = self._edges.random()  # Buffers repeat, so only its place within a period matters.
        for radio in self._radios.values():
            if radio.awaits_trigger:
                radio.trigger(edge_s if radio.station.is_ap and self._scene.wiring == "triggered" else None)
                self._note_change(radio)

    def _note_change(self, radio: Transceiver, pushed_samples: int = 0) -> None:
        """Muting a silent radio changes nothing, so a watchdog may do it at any moment."""
        name, digest = radio.station.name, radio.digest
        has_changed = digest != self._on_air.get(name)
        if has_changed or pushed_samples:
            self._time.change(pushed_samples)
        if has_changed:
            self._history.append(messages.Change(name, digest, time.monotonic()))
            if digest is None:
                del self._on_air[name]
            else:
                self._on_air[name] = digest

    def _find(self, name: str) -> Transceiver:
        if name not in self._radios:
            raise SettingsError(
                f"the air has no such radio, only {', '.join(self._radios)}; start it from the same bench"
            )
        return self._radios[name]

    def _inspect(self, radio: Transceiver) -> messages.RadioState:
        def errors(side: Frontend) -> Array:
            return Array.pack(np.stack([side.chains, side.images, side.dc_offsets])[..., 0])

        frame = radio.frame
        return messages.RadioState(
            1e6 * radio.oscillator.offset(self.time_s),
            radio.start_samples,
            *radio.phases_rad(self.time_s),
            errors(radio.transmitter),
            errors(radio.receiver),
            None if frame is None else Array.pack(frame),
            radio.interference.spur_offsets_hz(radio.tuning),
            radio.late_pushes,
            radio.lossy_captures,
        )
