"""A model's equations, apart from its scaling and its distribution.

A public `Model` only holds what the user chose. Three internal objects do its work:

- `Dynamics` has the equations, their parameters, and the stages in which those are estimated.
- `Scaling` takes the data's unit and time of day out, before the equations see them.
- `Law` turns the equations' latents into a forecast distribution, and draws from it.

`dynamics_of(model)` gives the first, which holds the other two.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.spec import shared_property
from zerocast.models.core.equations import CompanionForm, ExpectedSignal, Units, in_units
from zerocast.models.core.inputs import Context, Data, SampleStats
from zerocast.models.core.law import ClosedForm, Law
from zerocast.models.core.layout import Layout
from zerocast.models.core.recursion import Step, Term

if TYPE_CHECKING:
    from zerocast.models.core.filter_batch import FilterBatch
    from zerocast.models.core.held import Held
    from zerocast.models.core.model import Model
    from zerocast.models.core.sample import Sample
    from zerocast.models.core.scaling import Scaling

ModelT = TypeVar("ModelT", bound="Model[Any]")


class Limit(NamedTuple):
    """A weighted sum of parameters must not exceed `bound`."""

    weights: Mapping[str, float]
    bound: float


class Stage(NamedTuple):
    """One maximization, of the likelihood that `step` gives, over the parameters `free`."""

    step: Step
    free: list[str]
    keep_stable: bool = False
    """Hold the persistence below 1, for equations whose feedback no linear limit can tame."""
    limits: tuple[Limit, ...] = ()
    """Limits that hold for this sample, beside the model's own."""
    held: "Held | None" = None
    """The parameters that the user has fixed."""
    rough_step: Step | None = None
    """An approximation of `step` that is cheaper in runs of zeros, if there is one."""

    def rough(self, observed: Floats) -> "Stage":
        """For a fit that need not be exact.

        Even a tiny error can send a search to another top. So the approximation is taken only
        where it pays: if most of these bars are zeros that follow a zero.
        """
        is_zero = (observed == 0).all(axis=1)
        pays = 2 * np.count_nonzero(is_zero[1:] & is_zero[:-1]) > len(observed)
        return self._replace(step=self.rough_step) if self.rough_step and pays else self


@dataclass
class Start:
    """Where a fit begins: sound enough to forecast with, if it has to."""

    values: dict[str, float] = field(default_factory=dict)
    """Parameters on the internal scale. Those left out are zero."""
    signals: dict[int, float] = field(default_factory=dict)
    """Signals before the first observation. Those left out are zero."""
    fixed: set[str] = field(default_factory=set)
    """Parameters that the sample cannot determine. They keep their starting values."""
    notes: list[str] = field(default_factory=list)


class Dynamics(ABC, Generic[ModelT]):
    """The equations of one specification. `docs/developing/model.md` shows how to write them.

    Parameters come in three forms. A user's `params` are in the data's unit. `theta` is what the
    optimizer moves: the coefficients for scaled data, and then the shapes of the density in
    coordinates that are easy to climb. The `weights` are what the compiled loop reads: the same
    coefficients, and then the constants that the density needs.
    """

    target: ClassVar[str] = ""
    """The setting of the engine that takes this model: volume, returns or quotes."""
    needs_nonzero: ClassVar[bool] = True
    """Whether a fit needs some non-zero values for each parameter."""
    is_always_stable: ClassVar[bool] = False
    fits_an_approximation: ClassVar[bool] = False
    """If so, the log-likelihood that a user sees is worked out from the forecasts."""

    def __init__(self, model: ModelT) -> None:
        self.model = model

    # What a model must give.

    @cached_property
    @abstractmethod
    def scaling(self) -> "Scaling": ...

    @cached_property
    @abstractmethod
    def law(self) -> Law[Any]: ...

    @property
    @abstractmethod
    def step(self) -> Step:
        """What the compiled loop does with one observation."""

    @abstractmethod
    def terms(self) -> list[Term]:
        """Every parameter, in the order of `Fit.params`: coefficients, then shapes."""

    @abstractmethod
    def start(self, sample: "Sample") -> Start:
        """The parameters and signals from which a fit to this sample begins."""

    # What a model may change.

    @property
    def width(self) -> int:
        """The number of series in the data."""
        return 1

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The columns that the model reads."""
        return ()

    @property
    def positive_covariates(self) -> frozenset[str]:
        """Those of its columns that must not be negative."""
        return frozenset()

    @property
    def moved_covariates(self) -> tuple[str, ...]:
        """Those of its columns that each bar's outcome changes, which no later bar can know."""
        return ()

    @property
    def is_quasi(self) -> bool:
        """Whether a stage maximizes a quasi-likelihood, so that errors must be the sandwich's."""
        return False

    @property
    def maximizes_likelihood(self) -> bool:
        """Whether the scale's estimates are the top of `Fit.loglikelihood`, as `lr_test` needs."""
        return True

    def arrange(self, data: Data) -> Data:
        """A user's bars, or one bar, with the series in the model's order."""
        return data

    @property
    def remembers(self) -> bool:
        """Whether the engine's refits keep a share of the fit before. See `estimate`."""
        return False

    def regressors(self, context: Context, calibration: SampleStats) -> dict[str, Floats]:
        """A column for each regressor that a term names."""
        return {}

    def constants(self, shapes: Floats) -> Floats:
        """What the step needs of the shapes. It is differentiated by a complex step."""
        return shapes

    @property
    def in_first_state(self) -> tuple[str, ...]:
        """The parameters that `first_state` depends on."""
        return ()

    def first_state(self, sample: "Sample", theta: Floats, state: Floats) -> Floats:
        """The state of `start`, moved to suit `theta`. It is differentiated by a complex step."""
        return state

    def limits(self) -> list[Limit]:
        """What keeps the filter stable, beyond each term's own bounds."""
        return []

    def expected_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        """Each signal's expectation, which gives the persistence and the long-run state."""
        return {}

    def closed_form(self, batch: "FilterBatch[Any]", ahead: Context) -> ClosedForm:
        """The figures of one filter's next bars that need no simulation."""
        return ClosedForm()

    def stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        """The maximizations, in order. The last one's likelihood is that of the forecasts."""
        return [Stage(self.step, free)]

    def settled(self, by: "Sample | Mapping[str, float]") -> "Dynamics[ModelT]":
        """These dynamics, with a choice that was left open made by the data or the parameters."""
        return self

    def explore(
        self, sample: "Sample", earlier: dict[str, float] | None
    ) -> tuple["Sample", dict[str, float] | None]:
        """Settle what the data decide of the model's form, and perhaps find a start."""
        return sample, None

    def conclude(self, sample: "Sample", theta: Floats, latents: Floats, free: list[str]) -> Floats:
        """`theta`, with the free parameters that are in no stage estimated from the fitted path.

        They must move neither the latents nor the stages' likelihood.
        """
        return theta

    def public(self, calibration: SampleStats) -> dict[str, int]:
        """The parameters that a user sees, and their places in `theta`."""
        return {name: place for place, name in enumerate(self.layout.names)}

    def groups(self, names: Iterable[str]) -> dict[str, list[str]]:
        """Sets of parameters that a Wald test can name."""
        return {}

    def implied(self, params: Mapping[str, float]) -> dict[str, float]:
        """Parameters that a user need not give, because they follow from the others."""
        return {}

    def beyond_params(self) -> list[str]:
        """What the forecasts need of a fit beside its parameters, in words for a user."""
        return ["law of the residuals"] if self.law.neutral() else []

    def units(self, shapes: Floats, calibration: SampleStats) -> Units:
        """The data's units of the latents, the signals and the regressors."""
        return Units({}, {})

    def shapes_to_user(self, shapes: Floats) -> Floats:
        return shapes

    def shapes_from_user(self, shapes: Floats) -> Floats:
        return shapes

    # What follows from the above.

    @shared_property
    def layout(self) -> Layout:
        return Layout(self.terms(), self.step)

    def companion(self, calibration: SampleStats) -> CompanionForm:
        return CompanionForm(self.layout, self.expected_signals(calibration))

    def weights(self, theta: Floats) -> Floats:
        """The coefficients and constants that the loop reads."""
        coefficients, shapes = self.layout.split(theta)
        return np.concatenate([coefficients, self.constants(shapes)])

    def to_user(self, theta: Floats, calibration: SampleStats) -> Floats:
        """The parameters in the data's unit, in the order of `theta`."""
        coefficients, shapes = self.layout.split(theta)
        coefficients = in_units(self.layout, coefficients, self.units(shapes, calibration))
        return np.concatenate([coefficients, self.shapes_to_user(shapes)])

    def from_user(self, params: Floats, calibration: SampleStats) -> Floats:
        """The inverse of `to_user`."""
        coefficients, shapes = self.layout.split(params)
        shapes = self.shapes_from_user(shapes)
        units = self.units(shapes, calibration).inverse()
        return np.concatenate([in_units(self.layout, coefficients, units), shapes])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and other.model == self.model

    def __hash__(self) -> int:
        return hash(self.model)

    def __reduce__(self) -> tuple[type[Self], tuple[ModelT]]:
        # What is cached here is rebuilt in another process.
        return type(self), (self.model,)


def dynamics_of(model: "Model[Any]") -> Dynamics[Any]:
    """The way from a public model to its insides."""
    return model._dynamics
