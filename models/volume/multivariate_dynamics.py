"""The equations of the multivariate MEM: a log-MEM for each series, and the terms between them."""

import dataclasses
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.components.scaled import ScaledDynamics
from zerocast.models.components.zeros import LOGIT
from zerocast.models.core.dynamics import Limit, Stage, Start
from zerocast.models.core.equations import CompanionForm, ExpectedSignal, Units
from zerocast.models.core.inputs import Data, SampleStats
from zerocast.models.core.law import PredictedState
from zerocast.models.core.layout import Layout
from zerocast.models.core.recursion import Step, Term, lags
from zerocast.models.core.sample import Sample
from zerocast.models.distributions.censored_copula import (
    as_correlation,
    is_correlation,
    pair_correlation,
)
from zerocast.models.distributions.joint_volumes import by_name, normal_scores
from zerocast.models.volume.error_laws import CONSTANTS, LATENTS, MEAN
from zerocast.models.volume.log_mem import (
    LOG_ERROR,
    PAST_LOG_MEAN,
    SIGNALS,
    WAS_ZERO,
    LogMemDynamics,
    ZeroAugmentedMEM,
)
from zerocast.models.volume.multivariate_law import MultivariateLaw, correlation_matrix, pairs
from zerocast.models.volume.multivariate_step import ZEROS_ONLY, draw, observe, workspace

if TYPE_CHECKING:
    pass

SPILLOVERS = {
    "none": (),
    "news": (LOG_ERROR, WAS_ZERO),
    "full": (LOG_ERROR, WAS_ZERO, PAST_LOG_MEAN),
}
"""The signals of a series that enter the other series' means."""
_COEFFICIENTS = {LOG_ERROR: "alpha", WAS_ZERO: "alpha_zero", PAST_LOG_MEAN: "beta"}
# Related series move together, so the terms between them are weakly held at zero.
_CROSS_PRIOR = 1.0


class _Margin(NamedTuple):
    """One series' log-MEM, and where its names, latents and signals lie among all the series'."""

    series: int
    name: str
    dynamics: LogMemDynamics

    def parameter(self, own: str) -> str:
        return f"{self.name}_{own}"

    def latent(self, own: int) -> int:
        return LATENTS * self.series + own

    def signal(self, own: int) -> int:
        return SIGNALS * self.series + own

    def source(self, own: int | str) -> int | str:
        """All series share the regressors."""
        return own if isinstance(own, str) else self.signal(own)

    def terms(self) -> Iterator[Term]:
        for term in self.dynamics.terms():
            equation = None if term.equation is None else self.latent(term.equation)
            source = self.source(term.source)
            yield term._replace(name=self.parameter(term.name), equation=equation, source=source)

    def calibration(self, whole: SampleStats) -> SampleStats:
        by_series = whole.keys() & {"unit", "curve"}
        return whole | {key: whole[key][:, [self.series]] for key in by_series}

    def sample(self, whole: Sample) -> Sample:
        rows = whole.rows._replace(observed=whole.rows.observed[:, [self.series]])
        calibration = self.calibration(whole.calibration)
        scale = whole.scale[:, [self.series]]
        return dataclasses.replace(whole, rows=rows, calibration=calibration, scale=scale)


class _InvertibleForm(CompanionForm):
    """Its barrier also stands before a unit root of the filter's own memory.

    ln ε holds −ln μ, so an error in ln μ is carried on by B − A. Where two series have nearly the
    same news, the likelihood alone would let that matrix grow explosive.
    """

    def __init__(
        self, layout: Layout, expected: dict[int, ExpectedSignal], margins: list[_Margin]
    ) -> None:
        super().__init__(layout, expected)
        carried = {}
        for margin in margins:
            carried[margin.signal(PAST_LOG_MEAN)] = ExpectedSignal(margin.latent(MEAN))
            carried[margin.signal(LOG_ERROR)] = ExpectedSignal(margin.latent(MEAN), -1.0)
        self._memory = CompanionForm(layout, carried)

    def room(self, theta: Floats) -> tuple[float, Floats]:
        room, gradient = super().room(theta)
        filters_room, filters_gradient = self._memory.room(theta)
        return room + filters_room, gradient + filters_gradient


class MultivariateDynamics(ScaledDynamics["MultivariateMEM"]):
    """ln μₜ = ω + Σ Aₖ ln εₜ₋ₖ + Σ A⁰ₖ [εₜ₋ₖ = 0] + Σ Bₖ ln μₜ₋ₖ, and a zero model for each series.

    The stages maximize the sum of the margins' likelihoods, and `conclude` then fits the copula.
    The shapes are each series' in turn, and then a correlation for each pair.
    """

    moment = 1
    fits_an_approximation = True

    @cached_property
    def margins(self) -> list[_Margin]:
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
            margins.append(_Margin(series, name, LogMemDynamics(own)))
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
            only_scored=CONSTANTS * self.width + len(self._correlations),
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
        return _InvertibleForm(self.layout, self.expected_signals(calibration), self.margins)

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

    def _shapes_by_series(self, shapes: Floats) -> Iterator[tuple[_Margin, Floats]]:
        first = 0
        for margin in self.margins:
            stop = first + len(margin.dynamics.errors.coordinates)
            yield margin, shapes[first:stop]
            first = stop

    def _others(self, margin: _Margin) -> list[_Margin]:
        return [other for other in self.margins if other.series != margin.series]

    def _spillovers_into(self, target: _Margin) -> list[Term]:
        return [term for origin in self._others(target) for term in self._spillover(origin, target)]

    def _spillover(self, origin: _Margin, target: _Margin) -> list[Term]:
        terms = []
        for signal in SPILLOVERS[self.model.spillovers]:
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
