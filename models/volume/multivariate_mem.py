"""The multivariate zero-augmented MEM."""

import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice, require_count
from zerocast.models.components.covariates import as_names
from zerocast.models.components.scaled import ScaledDynamics, ScaledModel
from zerocast.models.components.season import Spline
from zerocast.models.components.zeros import LOGIT, Constant, ZeroModel
from zerocast.models.core.dynamics import Limit, Stage, Start
from zerocast.models.core.equations import CompanionForm, ExpectedSignal, Units
from zerocast.models.core.inputs import Data, SampleStats
from zerocast.models.core.law import PredictedState
from zerocast.models.core.recursion import Step, Term, lags
from zerocast.models.core.sample import Sample
from zerocast.models.distributions.censored_copula import (
    as_correlation,
    is_correlation,
    pair_correlation,
)
from zerocast.models.distributions.joint_volumes import JointVolumes, by_name, normal_scores
from zerocast.models.volume.error_laws import ERROR_LAWS, MEAN
from zerocast.models.volume.log_mem import (
    LOG_ERROR,
    PAST_LOG_MEAN,
    SIGNALS,
    SLOPES,
    WAS_ZERO,
    LogMemDynamics,
    ZeroAugmentedMEM,
)
from zerocast.models.volume.multivariate_law import MultivariateLaw, correlation_matrix, pairs
from zerocast.models.volume.multivariate_margin import InvertibleForm, Margin
from zerocast.models.volume.multivariate_step import ZEROS_ONLY, draw, observe, workspace

_MOST_SERIES = 10
_SPILLOVERS = {
    "none": (),
    "news": (LOG_ERROR, WAS_ZERO),
    "full": (LOG_ERROR, WAS_ZERO, PAST_LOG_MEAN),
}
"""The signals of a series that enter the other series' means."""
_COEFFICIENTS = {LOG_ERROR: "alpha", WAS_ZERO: "alpha_zero", PAST_LOG_MEAN: "beta"}
# Related series move together, so the terms between them are weakly held at zero.
_CROSS_PRIOR = 1.0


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
        require_choice("spillovers", self.spillovers, _SPILLOVERS)
        laws: Iterable[object] = [self.errors]
        if isinstance(self.errors, list | tuple):
            if len(self.errors) != len(self.names):
                raise InputError(f"errors must be one law or {len(self.names)}, one for each name")
            laws = tuple(self.errors)
            object.__setattr__(self, "errors", laws)
        for law in laws:
            require_choice("errors", law, ERROR_LAWS)

    def _build(self) -> "MultivariateDynamics":
        return MultivariateDynamics(self)


class MultivariateDynamics(ScaledDynamics[MultivariateMEM]):
    """ln μₜ = ω + Σ Aₖ ln εₜ₋ₖ + Σ A⁰ₖ [εₜ₋ₖ = 0] + Σ Bₖ ln μₜ₋ₖ, and a zero model for each series.

    The stages maximize the sum of the margins' likelihoods, and `conclude` then fits the copula.
    The shapes are each series' in turn, and then a correlation for each pair.
    """

    moment = 1
    fits_an_approximation = True

    @cached_property
    def margins(self) -> list[Margin]:
        model = self.model
        margins = []
        for series, name in enumerate(model.names):
            own = ZeroAugmentedMEM(
                model.p,
                model.q,
                zeros=model.zeros,
                errors=model.errors if isinstance(model.errors, str) else model.errors[series],
                covariates=model.covariates,
                season=model.season,
            )
            margins.append(Margin(series, name, LogMemDynamics(own)))
        return margins

    @cached_property
    def law(self) -> MultivariateLaw:
        return MultivariateLaw(self.model.names, [margin.dynamics.law for margin in self.margins])

    @property
    def width(self) -> int:
        return len(self.model.names)

    @property
    def is_quasi(self) -> bool:
        """The sum of the margins' likelihoods takes series that move together for independent."""
        return True

    @property
    def step(self) -> Step:
        return Step(
            observe,
            SIGNALS * self.width,
            self.margins[0].dynamics.step.limits * self.width,
            draw,
            options=tuple(margin.dynamics.errors.kernel for margin in self.margins),
            slopes=tuple(
                (margin.signal(signal), margin.latent(latent))
                for margin in self.margins
                for signal, latent in SLOPES
            ),
            extra=workspace,
        )

    def arrange(self, data: Data) -> Data:
        return by_name(data, self.model.names)

    def terms(self) -> list[Term]:
        terms: list[Term] = []
        for margin in self.margins:
            own = [*margin.terms(), *self._spillovers_into(margin)]
            terms += sorted(own, key=lambda term: term.equation != margin.latent(MEAN))
        return [*terms, *(Term(name, lower=-1.0, upper=1.0) for name in self._correlations)]

    def limits(self) -> list[Limit]:
        return [
            Limit({margin.parameter(name): weight for name, weight in weights.items()}, bound)
            for margin in self.margins
            for weights, bound in margin.dynamics.limits()
        ]

    def expected_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        expected = {}
        for margin in self.margins:
            own = margin.dynamics.expected_signals(margin.calibration(calibration))
            for signal, echo in own.items():
                latent = margin.latent(echo.equation)
                expected[margin.signal(signal)] = echo._replace(equation=latent)
        return expected

    def companion(self, calibration: SampleStats) -> CompanionForm:
        return InvertibleForm(self.layout, self.expected_signals(calibration), self.margins)

    def units(self, shapes: Floats, calibration: SampleStats) -> Units:
        units = Units({}, {})
        for margin, own_shapes in self._shapes_by_series(shapes):
            equations, sources = margin.dynamics.units(own_shapes, margin.calibration(calibration))
            units.equations.update({margin.latent(key): unit for key, unit in equations.items()})
            units.sources.update({margin.source(key): unit for key, unit in sources.items()})
        return units

    def start(self, sample: Sample) -> Start:
        start = Start()
        for margin in self.margins:
            own = margin.dynamics.start(margin.sample(sample))
            start.values |= {margin.parameter(name): value for name, value in own.values.items()}
            start.signals |= {margin.signal(signal): value for signal, value in own.signals.items()}
            start.fixed |= {margin.parameter(name) for name in own.fixed}
            start.notes += [f"for {margin.name}, {note}" for note in own.notes]
        self._hold_repeated_zeros(sample.values, start)
        return start

    def stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        """The zero models, then each series alone, which gives a stable start for all together."""
        logits = {margin.latent(LOGIT) for margin in self.margins}
        of_zeros = {term.name for term in self.layout.terms if term.equation in logits}
        own = {term.name for margin in self.margins for term in margin.terms()}
        zeros_only = dataclasses.replace(self.step, options=(ZEROS_ONLY,) * self.width)
        of_margins = [name for name in free if name not in self._correlations]
        return [
            Stage(zeros_only, [name for name in free if name in of_zeros]),
            Stage(self.step, [name for name in free if name in own]),
            Stage(self.step, of_margins, keep_stable=self.model.spillovers != "none"),
        ]

    @property
    def maximizes_likelihood(self) -> bool:
        return False  # The copula is fitted after the margins.

    def conclude(self, sample: Sample, theta: Floats, latents: Floats, free: list[str]) -> Floats:
        """Fit the copula to the margins' normal scores, pair by pair."""
        _, constants = self.layout.split(self.weights(theta))
        values = sample.values
        scales = np.ones(self.width)
        path = latents[sample.seen].T
        predicted = PredictedState(path, constants, scales, sample.context, sample.calibration)
        scores = normal_scores(self.law.margins(predicted), values)

        theta = theta.copy()
        correlations = theta[-len(self._correlations) :]
        for place, pair in enumerate(pairs(self.width)):
            if self._correlations[place] in free:
                correlations[place] = pair_correlation(scores[:, pair], values[:, pair] == 0)
        matrix = as_correlation(correlation_matrix(correlations, self.width))
        correlations[:] = [matrix[pair] for pair in pairs(self.width)]
        return theta

    def groups(self, names: Iterable[str]) -> dict[str, list[str]]:
        """ "spillovers" is all terms between series, and "a->b" those from a into the mean of b."""
        groups = {
            f"{origin.name}->{target.name}": [term.name for term in self._spillover(origin, target)]
            for target in self.margins
            for origin in self._others(target)
        }
        return groups | {"spillovers": [name for group in groups.values() for name in group]}

    def constants(self, shapes: Floats) -> Floats:
        own = [margin.dynamics.constants(part) for margin, part in self._shapes_by_series(shapes)]
        return np.concatenate([*own, shapes[-len(self._correlations) :]])

    def shapes_to_user(self, shapes: Floats) -> Floats:
        parts = self._shapes_by_series(shapes)
        own = [margin.dynamics.shapes_to_user(part) for margin, part in parts]
        return np.concatenate([*own, shapes[-len(self._correlations) :]])

    def shapes_from_user(self, shapes: Floats) -> Floats:
        """NaN stands for correlations that cannot hold together."""
        parts = self._shapes_by_series(shapes)
        own = [margin.dynamics.shapes_from_user(part) for margin, part in parts]
        correlations = shapes[-len(self._correlations) :]
        if not is_correlation(correlation_matrix(correlations, self.width)):
            correlations = np.full_like(correlations, np.nan)
        return np.concatenate([*own, correlations])

    @cached_property
    def _correlations(self) -> list[str]:
        names = self.model.names
        return [f"rho_{names[i]}_{names[j]}" for i, j in pairs(self.width)]

    def _shapes_by_series(self, shapes: Floats) -> Iterator[tuple[Margin, Floats]]:
        first = 0
        for margin in self.margins:
            stop = first + len(margin.dynamics.errors.coordinates)
            yield margin, shapes[first:stop]
            first = stop

    def _others(self, margin: Margin) -> list[Margin]:
        return [other for other in self.margins if other.series != margin.series]

    def _spillovers_into(self, target: Margin) -> list[Term]:
        return [term for origin in self._others(target) for term in self._spillover(origin, target)]

    def _spillover(self, origin: Margin, target: Margin) -> list[Term]:
        terms = []
        for signal in _SPILLOVERS[self.model.spillovers]:
            name = target.parameter(f"{_COEFFICIENTS[signal]}_{origin.name}")
            order = self.model.q if signal == PAST_LOG_MEAN else self.model.p
            source = origin.signal(signal)
            terms += lags(name, target.latent(MEAN), source, order, shrink=_CROSS_PRIOR)
        return terms

    def _hold_repeated_zeros(self, values: Floats, start: Start) -> None:
        """Fix at 0 each entry of A⁰ whose series has no zeros, or only those of another series.

        Volume and trades are zero in the same bars, so no sample can tell their effects apart.
        An equation keeps its own series' entry, or else the first.
        """
        is_zero = (values == 0).T
        held: list[str] = []
        for target in self.margins:
            known = [np.zeros(len(values), np.bool_), is_zero[target.series]]
            for origin in self._others(target):
                if any(np.array_equal(is_zero[origin.series], zeros) for zeros in known):
                    terms = self._spillover(origin, target)
                    held += [term.name for term in terms if term.source == origin.signal(WAS_ZERO)]
                known.append(is_zero[origin.series])
        start.fixed.update(held)
        if held:
            start.notes.append(
                f"some series have no zeros, or the same ones, so these are 0: {', '.join(held)}"
            )
