"""The users' channels through a period: whether they move, and what they will be at the next push."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from calibration.arrays import Real, power
from calibration.estimation import Response
from calibration.motion import ChannelPredictor, aligned_channel, changed_power
from calibration.ofdm import FrameLayout
from schedules import Channels, Uncertainty
from testbed.bench.model import BenchUser
from testbed.link.realigning import references_of

_NOTICEABLE = 0.05
"""What a changed channel leaks past the nulls, relative to the noise and distortion."""
_MEASURABLE = 0.005


class ChannelFollower:
    """`users` and `aps` are the bench's for those of `channels`, and only the `senders` are heard."""

    def __init__(
        self,
        layout: FrameLayout,
        channels: Channels,
        sounded_at_s: float | None,
        users: Sequence[BenchUser],
        aps: Sequence[str],
        senders: Sequence[str],
    ) -> None:
        self.references = references_of(channels, users, aps, senders)
        """The channels against which the APs' drift is measured."""
        self.measured_at_s = sounded_at_s
        """When the precoders' channels were measured, if that is known."""
        self.has_changed = False
        """Whether some user's channel is no longer what was sounded."""
        self._layout, self._channels, self._radios = layout, channels, (users, aps, senders)
        self._sounded = list(self.references)
        self._chosen = [aps.index(name) for name in senders]
        self._antennas = channels.ap_antennas[self._chosen]
        self._predictors = [
            ChannelPredictor(each.h, self._summed(user, each.error), sounded_at_s)
            for user, each in enumerate(self.references)
        ]
        self._first_probes: dict[int, ChannelPredictor] = {}
        self._moving: set[int] = set()
        self._antenna_mw = float(np.mean(channels.ap_power_mw[self._chosen] / self._antennas))

    @property
    def is_moving(self) -> bool:
        """A single jump since the sounding is no motion, and is left to the next sounding."""
        return bool(self._moving)

    @property
    def coherence_times_s(self) -> dict[int, float]:
        times_s = {user: self._predictors[user].coherence_time_s for user in sorted(self._moving)}
        return {user: time_s for user, time_s in times_s.items() if math.isfinite(time_s)}

    @property
    def missed_shares(self) -> dict[int, float]:
        return {user: self._predictors[user].missed_share for user in sorted(self._moving)}

    def observe(
        self,
        responses: Mapping[int, Response],
        captured_at_s: Mapping[str, float],
        phases_rad: Real,
        delays_samples: Real,
    ) -> None:
        """Take in a frame of probes, which the APs sent with these errors."""
        firsts = np.cumsum(self._antennas) - self._antennas
        for user, response in responses.items():
            sounded, predictor = self._sounded[user], self._predictors[user]
            h, errors = aligned_channel(
                self._layout, response, predictor.h, firsts, phases_rad, delays_samples
            )
            error, time_s = self._summed(user, errors), captured_at_s[sounded.radio]
            predictor.observe(h, error, time_s)
            first = self._first_probes.setdefault(user, ChannelPredictor(h, error, time_s))
            floor = self._floor(user)
            if changed_power(sounded.h, h, error + self._summed(user, sounded.error)) > _NOTICEABLE * floor:
                self.has_changed = True
                # Or the change would be taken for drift again at every push.
                self.references[user] = replace(sounded, h=h, error=errors)
                if changed_power(first.h, h, error + first.error) > _MEASURABLE * floor:
                    self._moving.add(user)

    def predict(self, time_s: float) -> Channels:
        """The channels at that time, with the doubt of the prediction. They become the references."""
        channels = self._channels
        known = channels.uncertainty or Uncertainty().sized(channels.users, len(channels.ap_antennas))
        h, errors = channels.h.copy(), known.estimation_error.copy()
        columns = np.concatenate([np.flatnonzero(channels.ap_of_antenna == ap) for ap in self._chosen])
        for user, predictor in enumerate(self._predictors):
            own, error = predictor.predict(time_s)
            h[:, user][:, : own.shape[1], columns] = own
            # A link moves in proportion to its strength.
            strength = np.add.reduceat(
                power(own).sum(axis=(0, 1)), np.cumsum(self._antennas) - self._antennas
            )
            extra = max(error - self._summed(user, errors[user, self._chosen]), 0) / (strength.sum() or 1)
            errors[user, self._chosen] += extra * strength / (self._antennas * own[..., 0].size)
        predicted = channels.replace(h=h, uncertainty=Uncertainty(errors, known.phase_jitter_rad, known.evm))
        self.references = references_of(predicted, *self._radios)
        self.measured_at_s = max(each.time_s for each in self._predictors if each.time_s is not None)
        return predicted

    def _summed(self, user: int, errors: Real) -> float:
        return float(errors @ self._antennas * self._sounded[user].h[..., 0].size)

    def _floor(self, user: int) -> float:
        """The summed power of an error in the channel that would leak as much as noise and distortion do."""
        h, known = self._sounded[user].h, self._channels.uncertainty
        noise = 10 ** (self._channels.noise_dbm[user] / 10) * h[..., 0].size / self._antenna_mw
        return float(noise + (known.evm.mean() if known else 0) * power(h).sum())
