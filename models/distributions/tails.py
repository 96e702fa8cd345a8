"""The upper tails of the beta and gamma laws in logs, which hold where the tails underflow."""

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Numbers

_LEAST_DIRECT = 1e-200
"""Below this a tail comes from its continued fraction, which settles in a few terms out there."""
_MOST_LOG_ODDS = 500.0
_TERMS = 20


@np.errstate(all="ignore")
def log_beta_tail(m: Numbers, eta: Numbers, log_odds: Numbers) -> Numbers:
    """ln P(logit B > log_odds), for B ~ Beta(m, η). With y = 1 / (1 + odds), far out it is

    ln [y^η (1 − y)^m / (η B(m, η))] − ln(1 + d₁ / (1 + d₂ / (1 + ...)))
    """
    y = special.expit(-log_odds)
    # Each end is read from its own side, where the beta variable has all its digits.
    from_above = special.betainc(eta, m, y)
    from_below = special.betaincc(m, eta, special.expit(log_odds))
    direct = np.where(log_odds > 0, from_above, from_below)
    is_far = (direct < _LEAST_DIRECT) | (log_odds > _MOST_LOG_ODDS)
    if not is_far.any():
        return np.log(direct)

    fraction = 1.0
    for k in range(_TERMS, 0, -1):
        even = k * (m - k) * y / ((eta + 2 * k - 1) * (eta + 2 * k))
        odd = -(eta + k - 1) * (eta + m + k - 1) * y / ((eta + 2 * k - 2) * (eta + 2 * k - 1))
        fraction = 1 + odd / (1 + even / fraction)
    kernel = eta * special.log_expit(-log_odds) + m * special.log_expit(log_odds)
    far = kernel - special.betaln(m, eta) - np.log(eta * fraction)
    return np.where(is_far, far, np.log(direct))


@np.errstate(all="ignore")
def log_gamma_tail(m: Numbers, log_x: Numbers) -> Numbers:
    """ln P(G > x), for G ~ Gamma(m). Far out it is Legendre's

    ln [xᵐ e⁻ˣ / Γ(m)] − ln(x + (1 − m) / (1 + 1 / (x + (2 − m) / (1 + 2 / ...))))
    """
    x = np.exp(log_x)
    direct = special.gammaincc(m, x)
    is_far = direct < _LEAST_DIRECT
    if not is_far.any():
        return np.log(direct)

    fraction = x
    for k in range(_TERMS, 0, -1):
        fraction = x + (k - m) / (1 + k / fraction)
    far = m * log_x - x - special.gammaln(m) - np.log(fraction)
    return np.where(is_far, far, np.log(direct))
