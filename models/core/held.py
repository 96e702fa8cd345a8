"""Parameters that a user holds at values of their own during a fit."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import linprog

from zerocast.models.common.arrays import Floats, Ints
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import suggest
from zerocast.models.core.dynamics import Dynamics, Stage
from zerocast.models.core.inputs import SampleStats
from zerocast.models.numerics.optimize import Constraints

_NUDGE = 1e-6
_MOST_NEWTON_STEPS = 30
# Estimates stop just short of ω = 0 and of a unit root, but a user may ask for exactly those.
_LEEWAY = 2e-4


class Held:
    """The values are in the data's unit, where one parameter may mix several entries of `theta`.

    The ω of an equation in logs, for one, takes in ln(unit) × (1 − β). So a held entry of `theta`
    is a function of the free ones, given by to_user(theta)[held] = values.

    Raises:
        InputError: A name is unknown.
    """

    def __init__(
        self, dynamics: Dynamics[Any], calibration: SampleStats, values: Mapping[str, float]
    ) -> None:
        public = dynamics.public(calibration)
        for name in values:
            if name not in public:
                raise InputError(f"unknown parameter {name!r} in fixed; {suggest(name, public)}")
        self.places = np.array([public[name] for name in values], np.int64)
        self.names = [dynamics.layout.names[place] for place in self.places]
        """As the layout has them."""
        self._dynamics = dynamics
        self._calibration = calibration
        self._values = np.array(list(values.values()))
        self._words = ", ".join(f"{name} = {value:g}" for name, value in values.items())

    @np.errstate(all="ignore")
    def impose(self, theta: Floats) -> Floats:
        """`theta` with the held entries solved for. They are NaN if none in range will do."""
        params = self._dynamics.to_user(theta, self._calibration)
        params[self.places] = self._values
        guess = self._dynamics.from_user(params, self._calibration)[self.places]
        theta = theta.copy()
        theta[self.places] = np.where(np.isfinite(guess), guess, theta[self.places])
        for _ in range(_MOST_NEWTON_STEPS):
            misses = self._held_values(theta) - self._values
            step = _solve(self._jacobian(theta, self.places), misses)
            if not np.abs(step).max() > 1e-12:
                break
            theta[self.places] -= step
        lower, upper = self._dynamics.layout.bounds[:, self.places]
        found = theta[self.places]
        is_in_range = (found >= lower - _LEEWAY) & (found <= upper + _LEEWAY)
        if not (is_in_range.all() and np.abs(step).max() < 1e-8):
            theta[self.places] = np.nan
        return theta

    def slopes(self, theta: Floats, free: Ints) -> Floats:
        """The derivatives of all of `theta` by its free entries, by the implicit function rule."""
        slopes = np.eye(len(theta))[:, free]
        own = self._jacobian(theta, self.places)
        slopes[self.places] = -_solve(own, self._jacobian(theta, free))
        return slopes

    def first_theta(self, starts: Sequence[Floats], preset: Collection[str]) -> Floats:
        """The first of some starts on which the values can be imposed, with them imposed.

        Args:
            starts: Values of `theta`.
            preset: The parameters that this fit would not have estimated anyway.

        Raises:
            InputError: The values lie outside the model's range, or one is no estimate at all.
        """
        imposed = (self.impose(start) for start in starts)
        theta = next((each for each in imposed if np.isfinite(each).all()), None)
        if theta is None:
            raise self._out_of_range()
        held = dict(zip(self.names, theta[self.places], strict=True))
        for weights, bound in self._dynamics.limits():
            if weights.keys() <= held.keys():
                total = sum(weight * held[name] for name, weight in weights.items())
                if total > bound + _LEEWAY:
                    raise self._out_of_range()
        for name, place in zip(self.names, self.places, strict=True):
            if name in preset and not self._moves_the_weights(theta, place):
                raise InputError(f"{name} is measured and not estimated, so it cannot be fixed")
        return theta

    def require_in_time(self, theta: Floats, free: list[str]) -> None:
        """Raise InputError if a held entry would still move after the stage that it belongs to."""
        stages: list[Stage] = self._dynamics.stages([*free, *self.names], self._calibration)
        last_stage = {name: n for n, stage in enumerate(stages) for name in stage.free}
        names = self._dynamics.layout.names
        slopes = self.slopes(theta, np.array([names.index(name) for name in free], np.int64))
        for name, place in zip(self.names, self.places, strict=True):
            later = [
                other
                for other, slope in zip(free, slopes[place], strict=True)
                if abs(slope) > 1e-6 and last_stage.get(other, 0) > last_stage.get(name, np.inf)
            ]
            if later:
                raise InputError(
                    f"{name} rests on {', '.join(later)}, which a later stage estimates; "
                    "fix them together, or use wald_test"
                )

    def nearest_inside(self, x: Floats, region: Constraints) -> Floats:
        """The free parameters, moved as little as will make room for the held ones.

        Raises:
            InputError: The held ones leave no room.
        """
        slack = region.slack(x)
        if (slack >= 0).all():
            return x
        ups_and_downs = np.hstack([region.normals, -region.normals])
        found = linprog(np.ones(2 * len(x)), ups_and_downs, slack)
        if not found.success:
            raise self._out_of_range()
        ups, downs = np.split(np.asarray(found.x, np.float64), 2)
        return x + ups - downs

    def _held_values(self, theta: Floats) -> Floats:
        return self._dynamics.to_user(theta, self._calibration)[self.places]

    def _jacobian(self, theta: Floats, columns: Ints) -> Floats:
        """The held values by some entries of `theta`."""
        rises = [
            self._held_values(theta + nudge) - self._held_values(theta - nudge)
            for nudge in _NUDGE * np.eye(len(theta))[columns]
        ]
        return np.reshape(rises, (len(columns), len(self.places))).T / (2 * _NUDGE)

    def _moves_the_weights(self, theta: Floats, place: int) -> bool:
        nudged = theta.copy()
        nudged[place] += _NUDGE
        return not np.array_equal(self._dynamics.weights(nudged), self._dynamics.weights(theta))

    def _out_of_range(self) -> InputError:
        return InputError(f"cannot fix {self._words}: that lies outside this model's range")


def _solve(matrix: Floats, right: Floats) -> Floats:
    """NaN stands for no solution."""
    try:
        return np.linalg.solve(matrix, right).astype(np.float64)
    except np.linalg.LinAlgError:
        return np.full_like(right, np.nan)
