"""What a lab does to a bench, apart from the radios' own errors. docs/simulator.md gives the sizes."""

from dataclasses import dataclass
from typing import TypeAlias

Span: TypeAlias = tuple[float, float]
"""The lowest and the highest value of a quantity that is drawn anew each time."""


@dataclass(frozen=True)
class Bursts:
    """Another network's packets, which all receivers hear at the same times."""

    duty: float
    """The share of the time that they fill."""
    length_s: Span = (0.5e-3, 0.5e-3)
    level_db: Span = (25.0, 25.0)
    """Over each receiver's noise, at the frequencies that they cover."""
    center_frequency_hz: float | None = None
    """None is on every frequency."""
    bandwidth_hz: float = 20e6


@dataclass(frozen=True)
class Spurs:
    """A steady tone in each receiver. Unless it is placed, each has it somewhere else in the band."""

    level_db: float = 15.0
    """Over the noise of the whole occupied band."""
    offset_hz: float | None = None
    """From the receiver's carrier, wherever that is tuned."""
    frequency_hz: float | None = None


@dataclass(frozen=True)
class Motion:
    """People walking about: a part of each channel turns, one way or the other."""

    level_db: float = -15.0
    """That part's share of the channel's power."""
    doppler_hz: float = 0.1


@dataclass(frozen=True)
class Costs:
    """How long things take. Radios that push or capture at once do so side by side."""

    push_s: float = 0.010
    capture_s: float = 0.010
    """Before the first sample. The samples' own length comes on top."""
    transfer_rate_hz: float | None = None
    """Samples a second between a host and a radio, over all its antennas. None takes no time."""
    plan_s: float = 0.0
    refresh_s: float = 0.0
    """The host's work between two pushes."""

    def transfer_s(self, samples: int) -> float:
        return samples / self.transfer_rate_hz if self.transfer_rate_hz else 0.0


@dataclass(frozen=True)
class Conditions:
    """The defaults are clean, still air and a quick link to each radio."""

    bursts: tuple[Bursts, ...] = ()
    spurs: tuple[Spurs, ...] = ()
    late_pushes: float = 0.0
    """The share of each radio's pushes that start one sample late."""
    lossy_captures: float = 0.0
    """The share of each radio's captures that lose a run of samples."""
    lost_samples: Span = (16.0, 4096.0)
    motion: Motion | None = None
    costs: Costs = Costs()
    wall_clock: bool = False
    """Time is the host's, and pushes and captures really last as long as `costs` says."""


def _wifi(channel: int, duty: float) -> Bursts:
    return Bursts(duty, (0.1e-3, 3e-3), (10.0, 45.0), 2407e6 + 5e6 * channel)


LAB = Conditions(
    bursts=(
        Bursts(0.05, (0.1e-3, 1e-3), (10.0, 30.0)),
        _wifi(1, 0.15),
        _wifi(6, 0.10),
        _wifi(9, 0.05),
        _wifi(11, 0.10),
    ),
    spurs=(Spurs(),),
    late_pushes=0.05,
    lossy_captures=0.1,
    motion=Motion(),
    costs=Costs(push_s=0.150, capture_s=0.050, transfer_rate_hz=6e6, plan_s=0.3, refresh_s=0.05),
)
