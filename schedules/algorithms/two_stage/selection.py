"""Pre-user selection: Table III, with the priority metric (20).

Powers are folded into the channel, so that P_t is the number of APs. Norms are means over subbands.
"""

import numpy as np

from schedules.problem import Problem
from schedules.support.arrays import Complex, Integers, Real, adjoint

_RANK_TOLERANCE = 1e-10  # Of a user's channel energy.
_TIE = 1e-12  # Between twins the first wins, whatever rounding says.


class UserSelection:
    """Holds what does not depend on the weights, so that it is worked out once for all sets."""

    def __init__(self, problem: Problem) -> None:
        self._h = np.ascontiguousarray(problem.unit_h)
        self._power = problem.aps / problem.user_antennas
        self._energy = _energies(self._h)
        _, singular, rows = np.linalg.svd(self._h, full_matrices=False)
        row_basis = rows * (singular**2 > _RANK_TOLERANCE * self._energy[:, None])[..., None]
        self._solo_nats = np.log1p(self._power[:, None] * singular**2).sum(axis=2).mean(axis=0)
        # [i, k]: the energy of user i outside the row space of user k.
        overlaps = np.array([_energies(row_basis @ adjoint(self._h[:, [i]])) for i in range(problem.users)])
        self._energy_beside = np.maximum(self._energy[:, None] - overlaps, 0)

    def select(self, weights: Real, most: int) -> Integers:
        """At most `most` of the users with a positive weight, in the order of their selection."""
        candidates = np.flatnonzero(weights > 0)
        weights, power, energy = weights[candidates], self._power[candidates], self._energy[candidates]
        chosen = [int((weights * self._solo_nats[candidates]).argmax())]
        remaining = np.ascontiguousarray(self._h[:, candidates])  # H_e: outside the chosen users' row spaces.
        while (count := len(chosen)) < min(most, len(candidates)):
            _project_out(remaining, chosen[-1], energy[chosen[-1]])
            beside = self._energy_beside[candidates[chosen]][:, candidates]
            priority = weights * np.log1p(power / (count + 1) * _energies(remaining))
            priority += weights[chosen] @ np.log1p(power[chosen, None] / (count + 1) * beside)
            priority[chosen] = -np.inf
            to_beat = weights[chosen] @ np.log1p(
                power[chosen] / count * energy[chosen]
            )  # The last term of (20).
            if priority.max() <= to_beat * (1 + _TIE):
                break
            chosen.append(int((priority * (1 + _TIE) >= priority.max()).argmax()))
        return np.asarray(candidates[chosen])


def _energies(h: Complex) -> Real:
    parts = h.view(float)
    return np.asarray(np.einsum("skrt,skrt->k", parts, parts) / len(h))


def _project_out(h: Complex, user: int, energy: float) -> None:
    """Remove the row space of one user from all users' channels, row by row (Gram-Schmidt)."""
    rows = h.reshape(len(h), -1, h.shape[3])
    for row in h[:, user].swapaxes(0, 1)[:, :, None]:
        length = np.vecdot(row, row).real[..., None]
        rows -= rows @ adjoint(row) * (row / np.where(length > _RANK_TOLERANCE * energy, length, np.inf))
