"""What is really going on in an air. For tests and benchmarks: the product must find out from samples."""

from contextlib import closing
from dataclasses import dataclass

from drivers.radio import Samples
from drivers.sim import messages
from drivers.sim.messages import Change, Playing, Request
from drivers.sim.transport.client import AirClient, ReplyT


@dataclass(frozen=True)
class RadioTruth:
    """Between radios on one oscillator, what antenna r samples of antenna t is the propagation times

        receive_chains[r] * transmit_chains[t] * exp(j (transmit_phase_rad - receive_phase_rad)).

    Different oscillators add a rotation, at the difference of their offsets, common to all antennas.
    """

    clock_offset_ppm: float
    start_samples: float | None
    """Where in its period, on the radio's own clock, the frame starts. None if none is playing."""
    transmit_phase_rad: float
    receive_phase_rad: float
    transmit_chains: Samples
    transmit_image: Samples
    """The mixer makes x into x + image * conj(x)."""
    transmit_dc: Samples
    """As a fraction of full scale."""
    receive_chains: Samples
    receive_image: Samples
    receive_dc: Samples
    spur_offsets_hz: tuple[float, ...] = ()
    late_pushes: int = 0
    """How many of its pushes have started a sample late so far."""
    lossy_captures: int = 0


@dataclass(frozen=True)
class Truth:
    """Looks into the air at `address`, as of its latest capture. Looking changes nothing."""

    address: str

    @property
    def time_s(self) -> float:
        return self._ask(messages.InspectAir(), messages.AirState).time_s

    def on_air(self) -> dict[str, Playing]:
        """The radios that radiate now."""
        return self._ask(messages.InspectAir(), messages.AirState).playing

    def history(self) -> list[Change]:
        """The latest changes to what is on the air, oldest first."""
        return list(self._ask(messages.InspectAir(with_history=True), messages.AirState).history)

    def frame(self, name: str) -> Samples | None:
        """What this radio is repeating, [antennas, samples] in sqrt(mW), before its impairments."""
        frame = self._ask(messages.InspectRadio(name), messages.RadioState).frame
        return None if frame is None else frame.unpack()

    def propagation(self, subbands: int = 1) -> Samples:
        """The mean over each subband, [subbands, all antennas of users' radios, all AP antennas]."""
        return self._ask(messages.InspectChannels(subbands), messages.Values).array.unpack()

    def radio(self, name: str) -> RadioTruth:
        state = self._ask(messages.InspectRadio(name), messages.RadioState)
        transmit, receive = state.transmit_errors.unpack(), state.receive_errors.unpack()
        return RadioTruth(
            state.clock_offset_ppm,
            state.start_samples,
            state.transmit_phase_rad,
            state.receive_phase_rad,
            transmit[0],
            transmit[1],
            transmit[2],
            receive[0],
            receive[1],
            receive[2],
            state.spur_offsets_hz,
            state.late_pushes,
            state.lossy_captures,
        )

    def _ask(self, request: Request, expected: type[ReplyT]) -> ReplyT:
        with closing(AirClient(self.address)) as air:
            return air.ask(request, expected)
