"""The copulas as parts of a fit: their terms, and the way from those to a distribution."""

import itertools
from collections.abc import Sequence

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.core.recursion import Term
from zerocast.models.distributions.copulas import Copula
from zerocast.models.distributions.gaussian_copulas import GaussianCopula, GaussianMatrixCopula
from zerocast.models.distributions.grids.copula_cdf import GAUSSIAN, INDEPENDENT, JOE_CLAYTON
from zerocast.models.distributions.joe_clayton import JoeClayton, lower_exponent, upper_exponent
from zerocast.models.quotes.concordance import concordances

LEAST_INDEPENDENT_SHARE = 1e-4
_SHARE = Term("independent_share", lower=LEAST_INDEPENDENT_SHARE, upper=0.5, shrink=10.0)
_FIRST_SHARE = 0.02
_MOST_CORRELATION = 0.995


class Dependence:
    """No dependence at all. Each copula has a subclass.

    `theta` holds the values of its terms as the optimizer moves them, and `params` as a user sees
    them. `theta` may be complex, because a fit takes derivatives by a complex step.
    """

    kind = INDEPENDENT
    """The copula's number on the grid."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names

    def terms(self) -> list[Term]:
        return []

    def start(self, changes: Floats) -> Floats:
        """The `theta` from which a fit begins."""
        return np.empty(0)

    def to_user(self, theta: Floats) -> Floats:
        return theta

    def from_user(self, params: Floats) -> Floats:
        return params

    def constants(self, theta: Floats) -> Floats:
        """The two parameters that the grid reads, and the share of the independence copula."""
        return np.array([0.0, 0.0, 1.0])

    def factor(self, theta: Floats) -> Floats:
        """The Cholesky factor of a correlation matrix, row after row, if there is one."""
        return np.empty(0)

    def copula(self, first: Floats, second: Floats, factor: Floats) -> Copula | None:
        """The forecasts' copula, from those constants."""
        return None

    @property
    def is_only_positive(self) -> bool:
        """Whether it joins the series, but cannot let two of them move against each other."""
        return False


def _positive_guess(changes: Floats) -> float:
    return min(max(concordances(changes)[0, 1], 0.05), 0.9)


class TailDependence(Dependence):
    """Joe-Clayton's copula.

    The lower tail is estimated as Clayton's rank correlation, in which the copula is smooth at 0.
    """

    kind = JOE_CLAYTON

    def terms(self) -> list[Term]:
        tails = [Term(f"tau_{end}", lower=0.005, upper=0.99) for end in ("upper", "lower")]
        return [*tails, _SHARE]

    def start(self, changes: Floats) -> Floats:
        guess = _positive_guess(changes)
        return np.array([guess, 0.8 * guess, _FIRST_SHARE])

    def to_user(self, theta: Floats) -> Floats:
        tau_upper, rank, share = theta
        return np.array([tau_upper, 2 ** ((1 - 1 / rank) / 2), share])

    def from_user(self, params: Floats) -> Floats:
        tau_upper, tau_lower, share = params
        return np.array([tau_upper, 1 / (1 - 2 * np.log2(tau_lower)), share])

    def constants(self, theta: Floats) -> Floats:
        tau_upper, tau_lower, share = self.to_user(theta)
        return np.array([upper_exponent(tau_upper), lower_exponent(tau_lower), share])

    def copula(self, first: Floats, second: Floats, factor: Floats) -> Copula:
        return JoeClayton(tau_upper=2 - 2 ** (1 / first), tau_lower=2 ** (-1 / second))

    @property
    def is_only_positive(self) -> bool:
        return True


class CommonCorrelation(Dependence):
    """The Gaussian copula, with one correlation for all pairs."""

    kind = GAUSSIAN

    def terms(self) -> list[Term]:
        lowest = 1e-3 if self.is_only_positive else -_MOST_CORRELATION
        return [Term("rho", lower=lowest, upper=_MOST_CORRELATION), _SHARE]

    def start(self, changes: Floats) -> Floats:
        if self.is_only_positive:
            return np.array([_positive_guess(changes), _FIRST_SHARE])
        return np.array([np.clip(concordances(changes)[0, 1], -0.9, 0.9), _FIRST_SHARE])

    def constants(self, theta: Floats) -> Floats:
        rho, share = theta
        return np.array([rho, 0.0, share])

    def copula(self, first: Floats, second: Floats, factor: Floats) -> Copula:
        return GaussianCopula(first)

    @property
    def is_only_positive(self) -> bool:
        return len(self.names) > 2


class FullCorrelation(Dependence):
    """The Gaussian copula, with a correlation for each pair.

    The optimizer moves partial correlations: that of series i and j, given the series before both.
    Any values between −1 and 1 give a valid matrix (Lewandowski, Kurowicka and Joe, 2009), and so
    plain bounds are enough. With L the Cholesky factor of the matrix,

        Lⱼᵢ = partialᵢⱼ √(1 − Σ Lⱼₖ²),  k < i < j
    """

    @property
    def _pairs(self) -> list[tuple[int, int]]:
        return list(itertools.combinations(range(len(self.names)), 2))

    def terms(self) -> list[Term]:
        names = [f"rho[{self.names[i]},{self.names[j]}]" for i, j in self._pairs]
        bounded = [Term(name, lower=-_MOST_CORRELATION, upper=_MOST_CORRELATION) for name in names]
        return [*bounded, _SHARE]

    def start(self, changes: Floats) -> Floats:
        partials = self._partials(concordances(changes))
        return np.append(np.clip(partials, -0.9, 0.9), _FIRST_SHARE)

    def to_user(self, theta: Floats) -> Floats:
        factor = self._factor_matrix(theta)
        matrix = factor @ factor.T
        return np.append([matrix[pair] for pair in self._pairs], theta[-1])

    def from_user(self, params: Floats) -> Floats:
        matrix = np.eye(len(self.names))
        for (i, j), correlation in zip(self._pairs, params[:-1], strict=True):
            matrix[i, j] = correlation
            matrix[j, i] = correlation
        return np.append(self._partials(matrix), params[-1])

    def constants(self, theta: Floats) -> Floats:
        return np.array([0.0, 0.0, theta[-1]])

    def factor(self, theta: Floats) -> Floats:
        return self._factor_matrix(theta)[np.tril_indices(len(self.names))]

    def copula(self, first: Floats, second: Floats, factor: Floats) -> Copula:
        size = len(self.names)
        factors = np.zeros((len(first), size, size))
        factors[:, *np.tril_indices(size)] = factor.T
        matrices = (factors[:, :, None, :] * factors[:, None, :, :]).sum(axis=-1)
        matrices[:, *np.diag_indices(size)] = 1.0
        return GaussianMatrixCopula(matrices)

    def _factor_matrix(self, theta: Floats) -> Floats:
        size = len(self.names)
        factor = np.zeros((size, size), theta.dtype)
        unexplained = np.ones(size, theta.dtype)
        for (i, j), partial in zip(self._pairs, theta[:-1], strict=True):
            factor[j, i] = partial * np.sqrt(unexplained[j])
            unexplained[j] *= 1 - partial * partial
        return factor + np.diag(np.sqrt(unexplained))

    def _partials(self, matrix: Floats) -> Floats:
        """The inverse of `_factor_matrix`. It is NaN for a matrix that is not positive definite."""
        try:
            factor = np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            return np.full(len(self._pairs), np.nan)
        return np.array([factor[j, i] / np.linalg.norm(factor[j, i:]) for i, j in self._pairs])
