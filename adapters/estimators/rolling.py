"""A filter that is refitted on its own recent observations."""

import contextlib
import numbers
import warnings
from collections import deque
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from zerocast.adapters.estimators.features import (
    TIME_OF_DAY,
    FeatureRow,
    Features,
    covariate_names,
    is_missing,
    keywords_for,
    read_features,
    with_covariates,
)
from zerocast.models import ConvergenceWarning, Filter, Fit, InputError, Model, TooLittleData
from zerocast.models.common.spec import require_count
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.estimation import estimate, preset
from zerocast.models.core.filter import filter_of
from zerocast.models.core.sample import Sample, read_sample, require_valid
from zerocast.models.numerics.optimize import FOR_FORECASTS


class Rolling:
    """What the estimators share.

    The first fit comes after `warmup` bars. Another comes whenever their number doubles, and at
    last every `refit_every`. Until a fit succeeds, typical dynamics run at the level of the data.

    Args:
        model: A model of one series.
        window: The bars that a refit sees.
        refit_every: The bars between refits.
        warmup: The bars before the first fit.
        takes_any_feature: Whether all features are covariates if the model names none.

    Attributes:
        fit: The latest fit that converged, or None.
    """

    fit: Fit[Any] | None

    def __init__(
        self,
        model: Model[Any],
        window: int,
        refit_every: int,
        warmup: int,
        takes_any_feature: bool = False,
    ) -> None:
        require_count("window", window, 2, 10**8)
        require_count("refit_every", refit_every, 1, 10**9)
        require_count("warmup", warmup, 2, window)
        dynamics = dynamics_of(model)
        if dynamics.width != 1:
            raise InputError("a river estimator takes a model of one series")
        self.window = window
        self.refit_every = refit_every
        self.warmup = warmup
        self.fit = None
        self._model = model
        self._takes_all_features = takes_any_feature and not dynamics.covariate_names
        self._named_features = (*dynamics.covariate_names, TIME_OF_DAY)
        self._features_seen: set[str] = set()
        self._filter: Filter[Any] | None = None
        self._recent: deque[tuple[float, FeatureRow]] = deque(maxlen=window)
        self._learned = 0
        self._next_fit = warmup

    def distribution(self, x: Features = None) -> Any:
        """The whole forecast of the next bar.

        Args:
            x: That bar's features.

        Returns:
            The model's kind of `Distribution`, or None while every value so far was zero.

        Raises:
            InputError: A feature is not a finite number.
        """
        if self._filter is None:
            return None
        return self._filter.forecast(**keywords_for(self._filter.model, [self._read(x)]))

    def _read(self, x: Features) -> FeatureRow:
        return read_features(x, None if self._takes_all_features else self._named_features)

    def _learn(self, y: Any, x: Features) -> None:
        """Learn from one bar. A bar that is refused changes nothing."""
        if is_missing(y):
            return
        if not isinstance(y, numbers.Real | np.bool_ | Decimal):
            raise InputError(f"the target must be a number, not {y!r}")
        row = self._read(x)
        if self._takes_all_features:
            self._require_usable(row)
        if self._filter is None:
            require_valid(dynamics_of(self._model), [y], **keywords_for(self._model, [row]))
        else:
            self._filter.update(y, **keywords_for(self._filter.model, [row]))
        self._recent.append((float(y), row))
        self._features_seen |= covariate_names([row])
        self._learned += 1

        is_due = self._learned >= self._next_fit
        if is_due:
            self._next_fit = self._learned + min(self._learned, self.refit_every)
            self._refit()
        if self.fit is None and (is_due or self._filter is None or self._learned < self.warmup):
            self._use_preset()

    def _refit(self) -> None:
        model = self._model
        if self._takes_all_features:
            self._features_seen = covariate_names(row for _, row in self._recent)
            model = with_covariates(model, self._features_seen)
        start = dict(self.fit.params) if self.fit else None
        try:
            fit = estimate(dynamics_of(model), self._sample(model), start, FOR_FORECASTS)
        except TooLittleData as error:
            cause = str(error)
        else:
            if fit.converged:
                self.fit = fit
                self._filter = fit.filter()
                return
            cause = f"it {fit.status}"
        if self.fit is not None:
            message = f"a refit failed, and the last good parameters stay: {cause}"
            warnings.warn(message, ConvergenceWarning, stacklevel=4)

    def _use_preset(self) -> None:
        # With nothing but zeros, there is no level for the preset to take.
        with contextlib.suppress(TooLittleData):
            self._filter = filter_of(preset(dynamics_of(self._model), self._sample(self._model)))

    def _sample(self, model: Model[Any]) -> Sample:
        values, rows = zip(*self._recent, strict=True)
        return read_sample(dynamics_of(model), values, **keywords_for(model, rows))

    def _require_usable(self, row: FeatureRow) -> None:
        """What a later refit could not take is refused now, while that changes nothing."""
        names = covariate_names([row])
        if not names <= self._features_seen:
            with_covariates(self._model, self._features_seen | names)
        negative = sorted(name for name in names if row[name] < 0)
        if negative and self._needs_positive_features:
            raise InputError(
                f"the feature {negative[0]!r} is negative; only a model in logs takes that"
            )

    @cached_property
    def _needs_positive_features(self) -> bool:
        return bool(dynamics_of(with_covariates(self._model, ["any"])).positive_covariates)
