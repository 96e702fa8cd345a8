"""The likelihood-ratio test between two nested fits."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from zerocast.models.common.errors import InputError
from zerocast.models.core.covariance import inverse
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.core.results import Errors

if TYPE_CHECKING:
    from zerocast.models.core.fit import Fit


def likelihood_ratio_test(one: "Fit[Any]", other: "Fit[Any]", errors: Errors) -> HypothesisTest:
    """2 (L − L₀) / c is chi-square, with a degree of freedom for each parameter given up.

    c is 1 if the density is right. Else it is the mean eigenvalue of H⁻¹ S, where H and S are the
    Hessian's and the sandwich's covariance of those parameters.

    Raises:
        InputError: The fits are of different data or not nested, or they are no maxima.
    """
    small, large = sorted((one, other), key=lambda fit: fit.num_params)
    _require_comparable(small, large)
    given_up = _free(large).difference(_free(small), sort=False).tolist()
    df = large.num_params - small.num_params
    statistic = 2 * (large.loglikelihood - small.loglikelihood)
    scale = _scale(large, given_up) if large._kind(errors) == "sandwich" else 1.0
    notes = []
    if not (small.converged and large.converged):
        notes.append("a fit did not converge")
    if statistic < -0.01:
        notes.append("the larger model fits worse, so it missed its maximum or is not nested")
    if getattr(small.model, "season", None) != getattr(large.model, "season", None):
        notes.append("the curve is fitted outside the likelihood, so this is a rough test")
    statistic = max(statistic, 0.0)
    return HypothesisTest(
        name="Likelihood-ratio test",
        null=f"nothing is gained by estimating {', '.join(given_up) or 'the curve'}",
        statistic=statistic,
        p_value=float(special.chdtrc(df, statistic / scale)),
        df=df,
        details={"scale": scale},
        note="; ".join(notes),
    )


def _free(fit: "Fit[Any]") -> pd.Index:
    return fit.params.index.drop(list(fit._results.fixed))


def _require_comparable(small: "Fit[Any]", large: "Fit[Any]") -> None:
    if not _have_the_same_data(small, large):
        raise InputError("a likelihood-ratio test needs two fits to the same data")
    ours = dynamics_of(small.model)
    theirs = dynamics_of(large.model)
    if not (ours.maximizes_likelihood and theirs.maximizes_likelihood):
        raise InputError("these estimates are not the top of the log-likelihood; use wald_test")
    is_related = isinstance(ours, type(theirs)) or isinstance(theirs, type(ours))
    # With `zeros=None` a zero has a density, and in any other model a probability.
    ignore_zeros = {getattr(fit.model, "zeros", True) is None for fit in (small, large)}
    is_within = small.num_params < large.num_params and set(_free(small)) <= set(_free(large))
    if not (is_related and is_within and len(ignore_zeros) == 1):
        raise InputError("neither model is the other with parameters left out; compare their sic")


def _have_the_same_data(one: "Fit[Any]", other: "Fit[Any]") -> bool:
    """A saved fit has only the count of its bars to show."""
    if one._evidence is None or other._evidence is None:
        return one.nobs == other.nobs
    samples = (one._evidence.sample, other._evidence.sample)
    ours, theirs = (sample.observed[sample.seen] for sample in samples)
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=0)


def _scale(fit: "Fit[Any]", names: list[str]) -> float:
    tested = fit.standard_errors("hessian")[names].dropna().index
    if tested.empty:
        return 1.0
    hessian = fit.covariance("hessian").loc[tested, tested].to_numpy()
    sandwich = fit.covariance("sandwich").loc[tested, tested].to_numpy()
    return float(np.trace(inverse(hessian) @ sandwich) / len(tested))
