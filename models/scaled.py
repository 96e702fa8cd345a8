"""What volume and return models share: a zero model, and a scale with a unit and a season."""

import dataclasses
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from zerocast.models.arrays import Floats
from zerocast.models.base import Forecast, Limit, Model, Params, Stage, Start
from zerocast.models.distributions.base import Seed
from zerocast.models.errors import InputError, TooLittleData
from zerocast.models.inputs import Calibration, Context
from zerocast.models.likelihood import Sample
from zerocast.models.recursion import Term
from zerocast.models.season import Spline, covers_the_day
from zerocast.models.spec import require_count
from zerocast.models.zeros import LOGIT, PAST_LOGIT, ZeroModel, observe_indicator

_BURN_IN = 1000


class ScaledModel(Model[Forecast]):
    """The recursion sees the data divided by `unit × curve(time of day)`.

    The unit gives them a mean (volume) or a mean square (returns) of 1, so that no estimate
    depends on the user's unit.
    """

    zeros: ZeroModel
    season: Spline | None
    _moment: ClassVar[int]
    """The power of the data whose mean the scale describes."""

    def __post_init__(self) -> None:
        if not isinstance(self.zeros, ZeroModel):
            raise InputError(f"zeros must be a zero model such as ACM(), not {self.zeros!r}")
        if not isinstance(self.season, Spline | None):
            raise InputError(f"season must be Spline() or None, not {self.season!r}")

    def simulate(self, params: Params, size: int, rng: Seed = None) -> Floats:
        require_count("size", size, 0, 10**9)
        bank, rng, total = self.filter(params)._bank, np.random.default_rng(rng), size + _BURN_IN
        constants = bank.weights[0, self._layout.coefficients :]
        noise = np.column_stack([rng.random(total), self._innovations(constants, total, rng)])
        context = Context.of_one_series(total, None, None)
        rows = self._rows(np.empty((total, 1)), context, bank.calibration)
        self._layout.run(rows, bank.weights, bank.states, noise=noise)
        return rows.observed[_BURN_IN:, 0]

    def _terms(self) -> list[Term]:
        return [*self._scale_terms(), *self.zeros._terms()]

    def _limits(self) -> list[Limit]:
        return [*self._scale_limits(), *self.zeros._limits()]

    def _usable(self, observed: Floats, context: Context) -> Floats:
        return observed

    def _neutral_calibration(self) -> Calibration:
        curve = {"curve": self.season._flat()[None]} if self.season else {}
        return {"unit": np.ones(1), **curve}

    def _calibrate(self, observed: Floats, context: Context) -> Calibration:
        seen = ~np.isnan(observed[:, 0])
        sizes = np.abs(observed[seen, 0])
        if not sizes.any():
            cause = f"all {len(sizes)} observations are zero" if len(sizes) else "no observations"
            raise TooLittleData(f"too little data: {cause}")
        largest = sizes.max()  # Taken out first, so that no unit can overflow a square.
        powers = (sizes / largest) ** self._moment
        calibration = self._neutral_calibration()
        if self.season and covers_the_day(times := context.times()[seen]):
            calibration["curve"] = self.season._fit(powers, times)[None]
            powers /= self._scale(context, calibration)[seen] ** self._moment
        calibration["unit"] = np.array([largest * powers.mean() ** (1 / self._moment)])
        return calibration

    def _scale(self, context: Context, calibration: Calibration) -> Floats:
        unit = calibration["unit"][context.slots]
        if self.season is None:
            return unit
        log_curve = self.season._log_curve(calibration["curve"], context.slots, context.times())
        return unit * np.exp(log_curve / self._moment)

    def _regressors(self, context: Context, calibration: Calibration) -> dict[str, Floats]:
        return {}

    def _start(self, sample: Sample) -> Start:
        start = self.zeros._start(sample.values[:, 0])
        self._start_scale(sample.values[:, 0], start)
        if self.season and not sample.calibration["curve"].any():
            start.notes.append("the sample covers only part of the day, so the curve is flat")
        return start

    def _resting_signals(self, theta: Mapping[str, float]) -> dict[int, float]:
        return {PAST_LOGIT: self.zeros._resting_logit(dict(theta)), **self._resting_scale(theta)}

    def _zero_stage(self, free: list[str]) -> Stage:
        """The zero model alone, on the likelihood of the indicator."""
        names = {term.name for term in self._layout.terms if term.equation == LOGIT}
        step = dataclasses.replace(self._step, observe=observe_indicator, draw=None)
        return Stage(step, [name for name in free if name in names])

    @abstractmethod
    def _scale_terms(self) -> list[Term]: ...

    @abstractmethod
    def _scale_limits(self) -> list[Limit]: ...

    @abstractmethod
    def _start_scale(self, values: Floats, start: Start) -> None: ...

    @abstractmethod
    def _resting_scale(self, theta: Mapping[str, float]) -> dict[int, float]: ...

    @abstractmethod
    def _innovations(self, constants: Floats, size: int, rng: np.random.Generator) -> Floats:
        """Standard noise for the non-zero values. The step's `draw` finds it in `noise[1]`."""
