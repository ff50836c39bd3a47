"""Each user's interference-free rate under per-AP limits: rho_k of section VI-A4.

The problem is convex. At a price mu_m on each AP's power, water-filling over the eigenvalues of
H diag(1 / mu) H^H solves it, and the dual function

    g(mu) = sum_m mu_m + mean over subbands of sum_i [log(gain_i) - 1 + 1 / gain_i] over the gains above 1

is smallest at the prices that meet the limits. Newton's method finds them, for all users at once, in
log(mu), where g is convex too.
"""

import numpy as np

from schedules.support.arrays import Complex, Integers, Real, adjoint

_BATCH_ENTRIES = 2**21
_MAX_NEWTON_STEPS = 100
_MAX_HALVINGS = 30
_TOLERANCE = 1e-11  # Of the Newton decrement, relative to the dual value.
_LOWEST_SNR = 1e-4  # Below it the best precoder hardly changes, but water-filling loses its digits.


def solo_precoders(unit_h: Complex, ap_of_antenna: Integers) -> tuple[Real, Complex]:
    """Rates [users] in bit/s/Hz and precoders [users, subbands, tx, rx], where every AP's limit is 1."""
    subbands, users, rx, tx = unit_h.shape
    belongs = (ap_of_antenna == np.arange(ap_of_antenna.max() + 1)[:, None]).astype(float)
    precoders = np.zeros((users, subbands, tx, rx), complex)
    by_user = unit_h.swapaxes(0, 1)
    snr = (abs(by_user) ** 2).sum(axis=(2, 3)).mean(axis=1)
    reached = np.flatnonzero(snr > 1e-100)
    size = max(1, _BATCH_ENTRIES // (subbands * rx * tx * len(belongs)))
    for start in range(0, len(reached), size):
        batch = reached[start : start + size]
        boost = np.sqrt(np.maximum(1, _LOWEST_SNR / snr[batch]))
        precoders[batch] = _best_precoders(by_user[batch] * boost[:, None, None, None], belongs)
    singular_values = np.linalg.svd(by_user @ precoders, compute_uv=False)
    return np.log1p(singular_values**2).sum(axis=2).mean(axis=1) / np.log(2), precoders


def _best_precoders(h: Complex, belongs: Real) -> Complex:
    """`h` is [users, subbands, rx, tx], and `belongs` [APs, tx]."""
    grams = (h[:, :, None] * belongs[:, None, :]) @ adjoint(h)[:, :, None]
    log_prices = _best_log_prices(grams)
    gains, basis = np.linalg.eigh(_priced(grams, log_prices).sum(axis=2))
    gains, basis = np.maximum(gains[..., ::-1], 1), basis[..., ::-1]
    precoders = adjoint(h) @ (basis * (np.sqrt(gains - 1) / gains)[:, :, None])
    # Dividing by the prices would give each AP its full power. Scaling to it leaves no rounding error.
    power = (abs(precoders) ** 2).sum(axis=3).mean(axis=1) @ belongs.T
    scale = np.divide(1, np.sqrt(power), out=np.zeros_like(power), where=power > 1e-250)
    return np.asarray(precoders * (scale @ belongs)[:, None, :, None])


def _best_log_prices(grams: Complex) -> Real:
    """Minimise g. `grams` is H_m H_m^H: [users, subbands, APs, rx, rx]."""
    amplitude = np.sqrt(np.einsum("ksmii->km", grams).real)
    log_prices = np.log(np.maximum(amplitude / amplitude.sum(axis=1, keepdims=True), 1e-15))
    unfinished = np.arange(len(grams))
    for _ in range(_MAX_NEWTON_STEPS):
        own_grams = grams[unfinished]
        start, value = _levelled(own_grams, log_prices[unfinished])
        step, decrement = _newton_step(own_grams, start)
        log_prices[unfinished] = start
        pending = np.flatnonzero(decrement > _TOLERANCE * value)
        improved = np.zeros(len(unfinished), bool)
        for halvings in range(_MAX_HALVINGS):
            if not len(pending):
                break
            trial, trial_value = _levelled(own_grams[pending], start[pending] + step[pending] / 2**halvings)
            better = trial_value < value[pending] - 0.1 * decrement[pending] / 2**halvings
            log_prices[unfinished[pending[better]]] = trial[better]
            improved[pending[better]] = True
            pending = pending[~better]
        unfinished = unfinished[improved]
        if not len(unfinished):
            break
    return np.asarray(log_prices)


def _priced(grams: Complex, log_prices: Real) -> Complex:
    return grams * np.exp(-log_prices)[:, None, :, None, None]


def _levelled(grams: Complex, log_prices: Real) -> tuple[Real, Real]:
    """Scale each user's prices together to the exact water level. Returns them, and g there."""
    users, subbands = grams.shape[:2]
    gains = np.linalg.eigvalsh(_priced(grams, log_prices).sum(axis=2)).reshape(users, -1)
    gains = -np.sort(-np.maximum(gains, 1e-100), axis=1)
    budget = subbands * np.exp(log_prices).sum(axis=1, keepdims=True)
    level = ((budget + np.cumsum(1 / gains, axis=1)) / np.arange(1, gains.shape[1] + 1)).min(axis=1)
    value = np.log(np.maximum(level[:, None] * gains, 1)).sum(axis=1) / subbands
    return log_prices - np.log(level)[:, None], value


def _newton_step(grams: Complex, log_prices: Real) -> tuple[Real, Real]:
    """A step on g in log(mu), at most 2 long on any axis, and the decrease that its slope promises."""
    users, subbands, aps = grams.shape[:3]
    priced = _priced(grams, log_prices)
    gains, basis = np.linalg.eigh(priced.sum(axis=2))
    parts = adjoint(basis)[:, :, None] @ priced @ basis[:, :, None]
    wet = np.maximum(gains, 1)
    slope = (wet - 1) / wet**2
    spent = np.einsum("ksmii,ksi->km", parts, slope).real / subbands
    # The second derivative of a function of eigenvalues takes the divided differences of its slope.
    gap = gains[..., :, None] - gains[..., None, :]
    close = abs(gap) < 1e-9 * wet[..., None]
    curvature = np.where(gains > 1, (2 - wet) / wet**3, 0)[..., None]
    divided = np.where(
        close, curvature, (slope[..., :, None] - slope[..., None, :]) / np.where(close, 1, gap)
    )
    flat = parts.swapaxes(1, 2).reshape(users, aps, -1)
    hessian = (flat * divided.reshape(users, 1, -1) @ adjoint(flat)).real / subbands
    prices = np.exp(log_prices)
    hessian[:, np.arange(aps), np.arange(aps)] += (prices + spent) * (1 + 1e-9)
    step = np.linalg.solve(hessian, (spent - prices)[..., None])[..., 0]
    step /= np.maximum(1, abs(step).max(axis=1, keepdims=True) / 2)
    return step, ((spent - prices) * step).sum(axis=1)
