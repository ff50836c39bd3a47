"""Follow a small change of the channel with any precoders, whatever they were designed for.

Channels are whitened and scaled so that the noise and every AP's power limit are 1.
"""

import numpy as np

from schedules.rates import ap_powers, mmse_combiners
from schedules.support.arrays import Complex, Integers, adjoint, regularised

_ALIGNING_STEPS = 12
_TINY = 1e-300


def corrected_precoders(
    old_h: Complex, new_h: Complex, precoders: Complex, stream_user: Integers, ap_of_antenna: Integers
) -> Complex:
    """Precoders [sets, subbands, tx, streams] that give each combiner on `new_h` what it had on `old_h`.

    The correction is the least-squares one, regularised as in RZF, so a leak under the noise is left alone.
    APs that sent no stream together still send none, and each keeps to the load that it had.
    """
    old_h, turn = _aligned(old_h, new_h)
    precoders = precoders * turn.conj()[:, :, None] * (stream_user >= 0)[:, None, None]
    combiners = mmse_combiners(old_h, precoders, stream_user)
    combiners /= np.linalg.norm(combiners, axis=3, keepdims=True) + _TINY
    old_rows, rows = (np.einsum("nfsr,fnsrt->nfst", combiners, h[:, stream_user]) for h in (old_h, new_h))
    missing, load = (old_rows - rows) @ precoders, ap_powers(precoders, ap_of_antenna)

    first_antennas = np.flatnonzero(np.diff(ap_of_antenna, prepend=-1))
    sends = np.logical_or.reduceat(precoders.any(axis=1), first_antennas, axis=1)  # [sets, APs, streams]
    joint = bool((sends.sum(axis=1) > 1).any())
    streams = np.maximum((stream_user >= 0).sum(axis=1), 1)
    power_a_stream = (load.sum(axis=1) / streams)[:, None, None, None]
    for antennas in [np.s_[:]] if joint else np.split(np.arange(len(ap_of_antenna)), first_antennas[1:]):
        part, used = rows[..., antennas], sends[:, None, None, ap_of_antenna[antennas]].any(axis=3)
        precoders[:, :, antennas] += adjoint(regularised(power_a_stream * part, part)) @ missing * used

    now = ap_powers(precoders, ap_of_antenna)
    if joint:  # One factor for all APs keeps the nulls that they form together.
        load, now = (np.broadcast_to(one.max(axis=1, keepdims=True), one.shape) for one in (load, now))
    scale = np.sqrt(np.minimum(load, 1) / (now + _TINY))
    return np.asarray(precoders * scale[:, None, ap_of_antenna, None])


def _aligned(old_h: Complex, new_h: Complex) -> tuple[Complex, Complex]:
    """`old_h` with the gains of receive antennas and the phases of transmit antennas that fit `new_h` best.

    Oscillators turn these far between two soundings, and harm no precoder that turns with them. Also returns
    the transmit antennas' turns [subbands, tx].
    """
    subbands, users, rx, tx = old_h.shape
    old, new = (h.reshape(subbands, users * rx, tx) for h in (old_h, new_h))
    overlap = new * old.conj() / (np.vecdot(old, old).real[..., None] + _TINY)
    turn = np.ones((subbands, 1, tx), complex)
    for _ in range(_ALIGNING_STEPS):
        turn = np.exp(1j * np.angle(np.exp(-1j * np.angle(turn.conj() @ overlap.swapaxes(1, 2))) @ overlap))
    return ((overlap @ adjoint(turn)) * old * turn).reshape(old_h.shape), turn[:, 0]
