"""What volume and return models share: a zero model, covariates, and a unit and a season."""

import dataclasses
from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError, TooLittleData
from zerocast.models.common.spec import require_count, shared_property
from zerocast.models.components.covariates import Covariates, as_names
from zerocast.models.components.season import Spline, covers_the_day
from zerocast.models.components.zeros import (
    ACM,
    LOGIT,
    PAST_LOGIT,
    Autologistic,
    Constant,
    Periodic,
    Trend,
    ZeroModel,
    observe_indicator,
)
from zerocast.models.core.equations import ExpectedSignal, Units
from zerocast.models.core.filter_batch import FilterBatch, PredictedState
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.likelihood import Sample
from zerocast.models.core.model import Forecast, Limit, Model, Stage, Start
from zerocast.models.core.recursion import Term
from zerocast.models.distributions.base import plain


class ScaledModel(Model[Forecast]):
    """The recursion sees each series divided by `unit × curve(time of day)`.

    The unit gives it a mean (volume) or a mean square (returns) of 1, so that no estimate depends
    on the user's unit.
    """

    zeros: ZeroModel | None
    season: Spline | None
    _moment: ClassVar[int]
    """The power of the data whose mean the scale describes."""
    _may_ignore_zeros: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not (
            isinstance(self.zeros, ZeroModel) or (self.zeros is None and self._may_ignore_zeros)
        ):
            raise InputError(f"zeros must be a zero model such as ACM(), not {self.zeros!r}")
        if not isinstance(self.season, Spline | None):
            raise InputError(f"season must be Spline() or None, not {self.season!r}")

    def _check_lags_and_covariates(self: Any) -> None:
        require_count("p", self.p, 0, 20)
        require_count("q", self.q, 0, 20 if self.p else 0)
        object.__setattr__(self, "covariates", as_names("covariates", self.covariates))

    def _terms(self) -> list[Term]:
        terms = [*(self.zeros._terms() if self.zeros else ()), *self._scale_terms()]
        return sorted(terms, key=lambda term: term.equation == LOGIT)

    def _limits(self) -> list[Limit]:
        return [*self._scale_limits(), *(self.zeros._limits() if self.zeros else ())]

    def _echoes(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        return {PAST_LOGIT: ExpectedSignal(LOGIT), **self._scale_echoes(calibration)}

    @shared_property
    def _covariates(self) -> Covariates:
        return Covariates(self._layout.terms)

    @property
    def _covariate_names(self) -> tuple[str, ...]:
        return self._covariates.names

    def _usable(self, observed: Floats, context: Context) -> Floats:
        return observed

    def _neutral_calibration(self) -> SampleStats:
        calibration = {"unit": np.ones((1, self._width)), "nonzero_share": np.ones(1)}
        if self.season:
            calibration["curve"] = np.tile(self.season._flat(), (1, self._width, 1))
        if self._covariate_names:
            calibration["covariates"] = self._covariates.neutral()
        return calibration

    def _calibrate(self, observed: Floats, context: Context) -> SampleStats:
        seen, calibration = ~np.isnan(observed[:, 0]), self._neutral_calibration()
        if not len(values := observed.compress(seen, axis=0)):
            raise TooLittleData("too little data: no observations")
        calibration["nonzero_share"][0] = np.count_nonzero(values[:, 0] != 0) / len(values)
        if self._covariate_names:
            calibration["covariates"] = self._covariates.measure(context, seen)
        for series, sizes in enumerate(np.abs(values).T):
            # The largest is taken out first, so that no unit can overflow a square.
            if not (largest := sizes.max()):
                if not self._needs_nonzero:
                    continue
                raise TooLittleData(f"too little data: all {len(sizes)} observations are zero")
            powers = (sizes / largest) ** self._moment
            if self.season and covers_the_day(times := context.times()[seen]):
                calibration["curve"][0, series] = self.season._fit(powers, times)
                powers /= self._scale(context, calibration)[seen, series] ** self._moment
            calibration["unit"][0, series] = largest * powers.mean() ** (1 / self._moment)
        return calibration

    def _scale(self, context: Context, calibration: SampleStats) -> Floats:
        scale = calibration["unit"].take(context.slots, axis=0)
        for series in range(self._width if self.season else 0):
            assert self.season is not None
            curve = calibration["curve"][:, series]
            log_curve = self.season._log_curve(curve, context.slots, context.times())
            scale[:, series] *= np.exp(log_curve / self._moment)
        return scale

    def _log_jacobian(self, sample: Sample) -> float:
        has_density = (sample.values[:, 0] != 0) | (self.zeros is None)
        return float(np.log(sample.scale[:, 0][sample.seen][has_density]).sum())

    def _units(self, shapes: Floats, calibration: SampleStats) -> Units:
        equations, sources = self._scale_units(shapes, calibration["unit"][0])
        if self._covariate_names:
            sources |= self._covariates.units(calibration["covariates"])
        return Units(equations, sources)

    def _regressors(self, context: Context, calibration: SampleStats) -> dict[str, Floats]:
        named = self.zeros._regressors(context) if self.zeros else {}
        if self._covariate_names:
            named |= self._covariates.regressors(context, calibration["covariates"])
        return named

    def _start(self, sample: Sample) -> Start:
        in_logit = [term for term in self._layout.terms if term.equation == LOGIT]
        start = self.zeros._start(sample.values[:, 0], in_logit) if self.zeros else Start()
        self._start_scale(sample.values, start)
        if self.season and not sample.calibration["curve"].any():
            start.notes.append("the sample covers only part of the day, so the curve is flat")
        if self._covariate_names:
            for name in self._covariates.constant(sample.calibration["covariates"]):
                start.fixed.add(name)
                start.notes.append(f"{name} is 0, because its column never changes")
        return start

    def _zero_stage(self, free: list[str]) -> Stage:
        """The zero model alone, on the likelihood of the indicator."""
        names = {term.name for term in self.zeros._terms()} if self.zeros else set()
        step = dataclasses.replace(self._step, observe=observe_indicator, draw=None)
        return Stage(step, [name for name in free if name in names])

    def _p_zero(self, outlook: PredictedState) -> Floats:
        return plain(special.expit(-outlook.latents[LOGIT])) * (self.zeros is not None)

    def _residuals(self, outlook: PredictedState, observed: Floats) -> dict[str, Floats]:
        if self.zeros is None:
            return {}
        p_zero = self._p_zero(outlook)
        nonzero = np.abs(np.sign(observed[:, 0]))
        return {"zero_residual": (nonzero - 1 + p_zero) / np.sqrt(p_zero * (1 - p_zero))}

    def _draw(
        self, bank: FilterBatch[Forecast], context: Context, rng: np.random.Generator
    ) -> Floats:
        size = len(context.slots)
        noise = np.column_stack([rng.random(size), self._innovations(bank, size, rng)])
        rows = self._rows(np.empty((size, self._width)), context, bank.calibration)
        self._layout.run(rows, bank.weights, bank.states, noise=noise)
        return rows.observed * self._scale(context, bank.calibration)

    def _usual_choices(self, with_times: bool) -> dict[str, Iterable[Any]]:
        choices: dict[str, Iterable[Any]] = {"p": (1, 2), "q": (1, 2)} if hasattr(self, "p") else {}
        if self.zeros:
            zeros = [Constant(), *[Periodic()] * with_times, Trend(), Autologistic(), ACM(), ACM(2)]
            kept = self.zeros.covariates
            choices["zeros"] = [dataclasses.replace(model, covariates=kept) for model in zeros]
        return choices

    @abstractmethod
    def _scale_terms(self) -> list[Term]: ...

    @abstractmethod
    def _scale_limits(self) -> list[Limit]: ...

    @abstractmethod
    def _scale_echoes(self, calibration: SampleStats) -> dict[int, ExpectedSignal]: ...

    @abstractmethod
    def _scale_units(self, shapes: Floats, units: Floats) -> Units:
        """Of the latents and signals, given the unit of each series."""

    @abstractmethod
    def _start_scale(self, values: Floats, start: Start) -> None: ...

    @abstractmethod
    def _innovations(
        self, bank: FilterBatch[Forecast], size: int, rng: np.random.Generator
    ) -> Floats:
        """Standard noise for the non-zero values. The step's `draw` finds it from `noise[1]` on."""
