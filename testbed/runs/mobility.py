"""Finds the users whose channels change too fast to share a slot (section II of the paper)."""

from collections.abc import Mapping

from schedules import Channels
from testbed.link.sounding import channel_change

# Shares of a user's channel power that changed in one period. At 0.1 a null is no deeper than 10 dB.
# The gap between the two keeps a user near the limit from changing sides every period.
MOVING_ABOVE = 0.1
STILL_BELOW = 0.05


class Mobility:
    def __init__(self) -> None:
        self.moving: frozenset[str] = frozenset()
        self.missed_shares: Mapping[str, float] = {}
        """Of the last delivery. Where motion is followed, only what the predictions miss counts."""
        self._last: tuple[int, Channels] | None = None

    def observe(self, period: int, channels: Channels) -> None:
        if self._last is not None and self._last[1].ap_names == channels.ap_names:
            last_period, last_channels = self._last
            periods = max(period - last_period, 1)
            for name, change in channel_change(last_channels, channels).items():
                share = self.missed_shares.get(name, change / periods)
                if share > MOVING_ABOVE:
                    self.moving |= {name}
                elif share < STILL_BELOW:
                    self.moving -= {name}
        self._last = period, channels

    def forget_channels(self) -> None:
        """After a retune, a changed channel says nothing about movement."""
        self._last = None
