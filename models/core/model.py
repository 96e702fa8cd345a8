"""The base of every model: a frozen specification that can be fitted, filtered and simulated."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import ConvergenceWarning, InputError
from zerocast.models.common.spec import Spec, require_count
from zerocast.models.core.dynamics import Dynamics, dynamics_of
from zerocast.models.core.estimation import estimate
from zerocast.models.core.filter import Filter, filter_of
from zerocast.models.core.fit import Fit
from zerocast.models.core.inputs import Columns, Context, Data, as_observations
from zerocast.models.core.law import Forecast
from zerocast.models.core.parameters import Params, read_params
from zerocast.models.core.round_trip import filter_with
from zerocast.models.core.sample import read_sample
from zerocast.models.core.selection import Selection, rank, rivals_of
from zerocast.models.core.user_data import as_generator, oldest_first, warn_of_doubt, warn_of_unread
from zerocast.models.distributions.base import Seed
from zerocast.models.numerics.optimize import MAX_ITERATIONS, Effort

_BURN_IN = 1000


class Model(Spec, ABC, Generic[Forecast]):
    """A specification: which equations, with how many lags. It holds no data and no estimates.

    Every model has the same four methods. `fit` estimates it, `select` compares its variants,
    `filter` runs it with known parameters, and `simulate` draws from it.

    Examples:
        >>> from zerocast.models import ZeroAdjustedGARCH
        >>> model = ZeroAdjustedGARCH()
        >>> params = {"omega": 0.05, "alpha1": 0.1, "beta1": 0.85, "pi_omega": 0.0}
        >>> model.fit(model.simulate(params, 3000, rng=1)).converged
        True
    """

    def fit(
        self,
        data: Data,
        *,
        time_of_day: Data | None = None,
        covariates: Columns | None = None,
        start: Fit[Forecast] | Params | None = None,
        fixed: Params | None = None,
        max_iterations: int = MAX_ITERATIONS,
    ) -> Fit[Forecast]:
        """Estimate the parameters.

        Args:
            data: An array or a Series in any unit, oldest first. NaN or a mask marks a missing
                bar, which moves no state.
            time_of_day: For each bar, from 0 at the open to 1 at the close.
            covariates: Named columns, matched to the data by position. Each row must have been
                known before its bar began. Only those that the model names are read.
            start: An earlier fit, or its `params`, to begin from.
            fixed: Parameters to hold at given values, such as `{"beta1": 0.9}`. They get no
                standard error, and do not count in SIC.
            max_iterations: The most steps of the optimizer.

        Returns:
            The estimates, the fitted path, and a filter that goes on from the last bar.

        Raises:
            InputError: The data are invalid, or a parameter cannot be fixed at that value.
            TooLittleData: They are too few for this model.

        Warns:
            ConvergenceWarning: No maximum was reached. `Fit.converged` is then false.
            UserWarning: The index ran newest first and was turned round, a covariate is
                ignored, or the data look like prices.

        Examples:
            >>> from zerocast.models import Constant, ZeroIndicator
            >>> fit = ZeroIndicator(zeros=Constant()).fit([0, 120, 0, 0, None, 300, 0, 50, 0])
            >>> fit.nobs
            8
        """
        effort = Effort(require_count("max_iterations", max_iterations, 1, 10**6))
        if isinstance(start, Fit):
            start = start.params
        earlier = None if start is None else read_params(start, "start")
        held = None if fixed is None else read_params(fixed, "fixed")
        bars = oldest_first(data, time_of_day, covariates)
        sample = read_sample(self._dynamics, bars.data, bars.time_of_day, bars.covariates)
        warn_of_unread(covariates, self._dynamics.covariate_names)
        warn_of_doubt(self._dynamics, sample.observed)
        fit = estimate(self._dynamics, sample, earlier, effort, fixed=held)
        if not fit.converged:
            warnings.warn(f"the fit {fit.status}", ConvergenceWarning, stacklevel=2)
        return fit

    def select(
        self,
        data: Data,
        *,
        time_of_day: Data | None = None,
        covariates: Columns | None = None,
        **choices: Iterable[object],
    ) -> Selection:
        """Fit every combination of some choices, and rank them by Schwarz's criterion (SIC).

        Args:
            data: As in `fit`.
            time_of_day: As in `fit`.
            covariates: As in `fit`.
            **choices: For some of the model's arguments, the values to try, such as `p=[1, 2]`.
                With none, it tries one and two lags, and each kind of zero model.

        Returns:
            The ranked table, with each row's fit.

        Raises:
            InputError: The data are invalid, or a choice is none of this model's.

        Examples:
            >>> from zerocast.models import Autologistic, Constant, ZeroIndicator
            >>> volumes = [0, 0, 0, 0, 0, 100, 200, 100, 300, 100] * 30
            >>> ranked = ZeroIndicator().select(volumes, zeros=[Constant(), Autologistic(1, 0)])
            >>> ranked.best.model.zeros
            Autologistic(lags=1, large_lags=0)
        """
        rivals = rivals_of(self, choices or self._usual_choices(time_of_day is not None))
        bars = oldest_first(data, time_of_day, covariates)
        read = {name for rival in rivals for name in dynamics_of(rival.model).covariate_names}
        warn_of_unread(covariates, read)
        first = dynamics_of(rivals[0].model)
        warn_of_doubt(first, as_observations(first.arrange(bars.data), first.width))
        return rank(rivals, bars)

    def filter(self, params: Params) -> Filter[Forecast]:
        """Make a filter with known parameters, at its long-run state.

        Args:
            params: A value for each name of `Fit.params`. That Series itself, edited or not, brings
                the rest of its fit: the data's unit, the time-of-day curve and the residuals' law.
                Bare numbers get a unit of 1, a flat day and the normal law.

        Returns:
            A filter that has seen no bar yet.

        Raises:
            InputError: A parameter is unknown or missing, or they give no distribution.

        Warns:
            UserWarning: The numbers look like estimates, and came without a fit that they need.

        Examples:
            >>> from zerocast.models import ZeroAdjustedGARCH
            >>> params = {"omega": 0.2, "alpha1": 0.1, "beta1": 0.85, "pi_omega": 0.0}
            >>> forecast = ZeroAdjustedGARCH().filter(params).forecast()
            >>> round(forecast.sigma, 6), forecast.p_zero
            (2.0, 0.5)
        """
        return filter_of(filter_with(self._dynamics, params))

    def simulate(
        self,
        params: Params,
        size: int,
        rng: Seed = None,
        *,
        time_of_day: Data | None = None,
        covariates: Columns | None = None,
    ) -> Floats:
        """Draw bars from the model, after a burn-in of 1,000.

        Args:
            params: As in `filter`.
            size: The number of bars.
            rng: A numpy generator or a seed.
            time_of_day: As in `fit`.
            covariates: As in `fit`.

        Returns:
            The bars, oldest first. A model of several series gives a column for each.

        Raises:
            InputError: The parameters or another argument are invalid.

        Examples:
            >>> from zerocast.models import Constant, ZeroIndicator
            >>> traded = ZeroIndicator(zeros=Constant()).simulate({"pi_omega": 0}, 5000, rng=1)
            >>> round(float(traded.mean()), 1)
            0.5
        """
        size = require_count("size", size, 1, 10**9)
        bars = oldest_first((), time_of_day, covariates)
        warn_of_unread(covariates, self._dynamics.covariate_names)
        rows = np.arange(-_BURN_IN, size)
        known = Context.of_one_series(size, bars.time_of_day, bars.covariates)
        context = known.take(rows % size, self._dynamics.covariate_names)
        context = replace(context, progress=np.maximum(rows + 1, 0) / size)
        batch = filter_with(self._dynamics, params)
        path = batch.draw(context, as_generator(rng))[_BURN_IN:]
        return path[:, 0] if path.shape[1] == 1 else path

    @cached_property
    def _dynamics(self) -> Dynamics[Any]:
        return self._build()

    @abstractmethod
    def _build(self) -> Dynamics[Any]:
        """The equations that this specification stands for."""

    def _usual_choices(self, with_times: bool) -> dict[str, Iterable[object]]:
        """What `select` tries when it is given no choices."""
        raise InputError("say what to choose between, such as p=[1, 2]")
