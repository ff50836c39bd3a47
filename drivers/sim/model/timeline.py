"""The time that the radios of an air share: modelled, or the host's."""

import time

from drivers.sim.conditions import Costs

_MUTE_S = 0.010
_CAPTURE_JITTER_S = 0.001


class ModelledTime:
    """Time moves in rounds. A round begins at the first change to any transmitter after any capture.

    Its changes happen side by side, and then each radio keeps its own time. So neither the host's speed nor
    the order in which different radios' calls arrive can change a sample.
    """

    def __init__(self, costs: Costs) -> None:
        self._costs = costs
        self._began_s = self._changed_s = 0.0
        self._busy_until_s: dict[str, float] = {}

    @property
    def now_s(self) -> float:
        return max(self._busy_until_s.values(), default=self._changed_s)

    def wait(self, seconds: float) -> None:
        self._began_s = self._changed_s = self.now_s + seconds
        self._busy_until_s.clear()

    def change(self, pushed_samples: int) -> None:
        """A push, or with no samples any other change to a transmitter."""
        if self._busy_until_s:
            self.wait(0.0)
        push_s = self._costs.push_s
        cost_s = push_s + self._costs.transfer_s(pushed_samples) if pushed_samples else min(_MUTE_S, push_s)
        self._changed_s = max(self._changed_s, self._began_s + cost_s)

    def capture(self, radio: str, length_s: float, samples: int, jitter: float) -> float:
        """When the first sample is taken. `jitter` is a random number from 0 to 1."""
        latency_s = self._costs.capture_s + _CAPTURE_JITTER_S * jitter
        first_s = self._busy_until_s.get(radio, self._changed_s) + latency_s
        self._busy_until_s[radio] = first_s + length_s + self._costs.transfer_s(samples)
        return first_s


class WallTime:
    """The host's time. Each Port sleeps through its own costs, so that radios do not wait for each other."""

    def __init__(self) -> None:
        self._zero_s = time.monotonic()

    @property
    def now_s(self) -> float:
        return time.monotonic() - self._zero_s

    def wait(self, seconds: float) -> None:
        self._zero_s -= seconds

    def change(self, pushed_samples: int) -> None:
        pass

    def capture(self, radio: str, length_s: float, samples: int, jitter: float) -> float:
        return self.now_s
