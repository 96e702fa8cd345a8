"""The multivariate zero-augmented MEM."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice, require_count
from zerocast.models.components.covariates import as_names
from zerocast.models.components.scaled import ScaledModel
from zerocast.models.components.season import Spline
from zerocast.models.components.zeros import Constant, ZeroModel
from zerocast.models.distributions.joint_volumes import JointVolumes
from zerocast.models.volume.error_laws import ERROR_LAWS
from zerocast.models.volume.multivariate_dynamics import SPILLOVERS, MultivariateDynamics

_MOST_SERIES = 10


@dataclass(frozen=True, repr=False)
class MultivariateMEM(ScaledModel[JointVolumes], name="multivariate_mem"):
    """Several series that are zero or positive, each a `ZeroAugmentedMEM` that reads the others.

        ln μ = ω + Σ A ln ε + Σ A⁰ [ε = 0] + Σ B ln μ

    Here μ and ε are vectors, and A, A⁰ and B are matrices. A Gaussian copula joins the series
    within a bar. A bar that lacks one series is missing for all.

    A parameter's name begins with the series whose equation it stands in. So `volume_alpha1` is on
    the diagonal of A, and `volume_alpha_trades1` carries the last ln ε of "trades" into the mean
    of "volume". The copula's correlation of the two is `rho_volume_trades`.

    Args:
        names: From 2 to 10 series. They are picked by name from a DataFrame or a labelled row,
            and by position from an array.
        p: Lags of ε.
        q: Lags of ln μ.
        spillovers: "news" fills A and A⁰, and keeps B diagonal. "full" fills B too, and "none"
            leaves only the copula.
        zeros: The model of the zero probability. Each series has parameters of its own.
        errors: The law of a positive ε, as in `ZeroAugmentedMEM`, or a list with each series' law.
        covariates: Columns that enter each ln μ.
        season: The form of a time-of-day curve. Each series is divided by its own.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> model = MultivariateMEM(["IBM", "AIG"], q=0, errors="exponential")
        >>> rng = np.random.default_rng(1)
        >>> ibm = rng.exponential(100, 3001) * (rng.random(3001) < 0.7)
        >>> aig = rng.exponential(1 + ibm[:-1]) * (rng.random(3000) < 0.7)
        >>> fit = model.fit(pd.DataFrame({"IBM": ibm[1:], "AIG": aig}))
        >>> fit.params[["AIG_alpha_IBM1", "IBM_alpha_AIG1"]].abs().round(1).tolist()
        [0.9, 0.0]
        >>> round(fit.filter().forecast()["AIG"].p_zero, 1)
        0.3
    """

    names: tuple[str, ...] = ("volume", "trades")
    p: int = 1
    q: int = 1
    _: KW_ONLY
    spillovers: str = "news"
    zeros: ZeroModel = Constant()
    errors: str | tuple[str, ...] = "generalized_f"
    covariates: tuple[str, ...] = ()
    season: Spline | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "names", as_names("names", self.names))
        require_count("the number of names", len(self.names), 2, _MOST_SERIES)
        self._check_lags_and_covariates(self.p, self.q, self.covariates)
        require_choice("spillovers", self.spillovers, SPILLOVERS)
        laws: Iterable[object] = [self.errors]
        if isinstance(self.errors, list | tuple):
            if len(self.errors) != len(self.names):
                raise InputError(f"errors must be one law or {len(self.names)}, one for each name")
            laws = tuple(self.errors)
            object.__setattr__(self, "errors", laws)
        for law in laws:
            require_choice("errors", law, ERROR_LAWS)

    def _build(self) -> MultivariateDynamics:
        return MultivariateDynamics(self)
