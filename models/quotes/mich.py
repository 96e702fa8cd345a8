"""The inflated multivariate integer count hurdle model."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice, require_count
from zerocast.models.components.covariates import as_names
from zerocast.models.core.model import Model
from zerocast.models.quotes.dynamics import BOOK as BOOK
from zerocast.models.quotes.dynamics import QuoteDynamics
from zerocast.models.quotes.inflation import as_points


@dataclass(frozen=True, kw_only=True, repr=False)
class MICH(Model[Any], name="mich"):
    """Each quote moves down, not at all or up, by some ticks, and a copula joins the moves.

        ln(p_down / p_zero) = activity − direction + Σ g_down Z
        ln(p_up / p_zero)   = activity + direction + Σ g_up Z
        size ~ negative binomial(ω, κ) without its zero,  ln ω = level + time of day ± δ

    Activity, direction and level each follow x = ω + α news + β x, one bar back. The regressors Z
    are the error correction and the covariates. Bien, Nolte and Pohlmeier (2007).

    The data are two columns, the changes of the bid and the ask in ticks, and the covariate
    `spread` is the spread in ticks before each bar. The forecast is a `QuoteChanges`. With no
    points, round sizes or error correction, it is the standard MICH.

    Args:
        copula: "joe_clayton", "gaussian" or "independent". "auto" takes Joe-Clayton's where all
            the series tend to move the same way, and else the Gaussian, which can be negative.
        points: Outcomes with a probability of their own, by last spread: `{5: [(0, 0), (-5, 0)]}`,
            or rows such as `(5, -5, 0)`. A spread of 0 is any. "auto" lets the data choose.
        round_sizes: Sizes with a share of their own, and a further one if the spread is itself one
            of them. "auto" lets the data choose.
        error_correction: Let a wide or narrow spread pull on each direction, by ln(spread / usual).
        usual_spread: What is neither wide nor narrow. By default the sample's geometric mean.
        harmonics: Sine and cosine pairs in the time-of-day curve of the size. 0 is no curve.
        symmetric: Let the ask mirror the bid, with the same parameters but for the covariates'.
        names: Of the series, from 1 to 16. Any others than bid and ask have no spread and no
            truncation. Their forecast is a `JointCounts`, or for one series an `IntegerHurdle`.
        covariates: Columns that enter each series' two logits, less their means in the sample.
        correlation: For the Gaussian copula of three or more series. "common" is one positive `rho`
            for all pairs, and "full" a `rho[a,b]` of either sign for each. "auto" takes the full
            matrix where the pairs clearly differ.

    Raises:
        InputError: An argument is out of its range, or does not go with the others.

    Examples:
        >>> rng = np.random.default_rng(1)
        >>> flow = rng.standard_normal(2000)  # Known before each bar.
        >>> changes = np.round(0.5 * flow + rng.standard_normal(2000))
        >>> fit = MICH(names=["mid"], covariates=["flow"]).fit(changes, covariates={"flow": flow})
        >>> forecast = fit.filter().forecast(covariates={"flow": 2.0})
        >>> forecast.p_up > 5 * forecast.p_down
        True
    """

    copula: Literal["joe_clayton", "gaussian", "independent", "auto"] = "joe_clayton"
    points: Literal["auto"] | tuple[tuple[int, ...], ...] = "auto"
    round_sizes: Literal["auto"] | tuple[int, ...] = "auto"
    error_correction: bool = True
    usual_spread: float | None = None
    harmonics: int = 0
    symmetric: bool = False
    names: tuple[str, ...] = BOOK
    covariates: tuple[str, ...] = ()
    correlation: Literal["auto", "common", "full"] = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("copula", self.copula, ("joe_clayton", "gaussian", "independent", "auto"))
        require_choice("correlation", self.correlation, ("auto", "common", "full"))
        require_count("harmonics", self.harmonics, 0, 12)
        object.__setattr__(self, "names", as_names("names", self.names))
        object.__setattr__(self, "covariates", as_names("covariates", self.covariates))
        require_count("the number of names", len(self.names), 1, 16)
        is_book = self.names == BOOK
        if self.symmetric and not is_book:
            raise InputError("only a model of bid and ask can be symmetric")
        if self.correlation == "full" and self.copula not in ("gaussian", "auto"):
            raise InputError("a full correlation matrix needs copula='gaussian'")
        if self.usual_spread is not None and not 1 <= self.usual_spread < math.inf:
            raise InputError(f"usual_spread must be 1 tick or more, not {self.usual_spread!r}")
        if not _is_auto(self.points):
            object.__setattr__(self, "points", as_points(self.points, len(self.names), is_book))
        if not _is_auto(self.round_sizes):
            object.__setattr__(self, "round_sizes", _as_sizes(self.round_sizes))

    def _build(self) -> QuoteDynamics:
        return QuoteDynamics(self)


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def _as_sizes(given: Any) -> tuple[int, ...]:
    if not np.ndim(given):
        raise InputError(f"round_sizes must be 'auto' or a list of sizes, not {given!r}")
    for size in given:
        require_count("each of round_sizes", size, 1, 10_000)
    return tuple(sorted({int(size) for size in given}))
