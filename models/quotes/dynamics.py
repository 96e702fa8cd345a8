"""The equations of a MICH, put together from its margins, its copula and its inflation."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.components.covariates import Covariates
from zerocast.models.components.season import covers_the_day
from zerocast.models.core.dynamics import Dynamics, Limit, Stage, Start
from zerocast.models.core.equations import ExpectedSignal, Units
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.recursion import Step, Term
from zerocast.models.core.sample import Sample
from zerocast.models.quotes import (
    concordance,
    dependence,
    inflation,
    joint_setup,
    joint_step,
    margins,
    matrix_step,
    still_bars,
)
from zerocast.models.quotes import hurdle_step as hurdle
from zerocast.models.quotes.law import QuoteLaw
from zerocast.models.quotes.scaling import QuoteScaling, usual_name
from zerocast.models.quotes.search import explore
from zerocast.models.quotes.slots import Slots

if TYPE_CHECKING:
    from zerocast.models.quotes.mich import MICH

BOOK = ("bid", "ask")


class _Shapes(NamedTuple):
    """The parameters that are no coefficients, in their order."""

    kappas: Floats
    copula: Floats
    shares: Floats
    """Of the round sizes and of the points."""
    usuals: Floats
    """The usual spread and covariates. They are measured and not estimated, and are parameters so
    that `MICH.filter(fit.params)` is the fitted model."""


class QuoteDynamics(Dynamics["MICH"]):
    model: "MICH"
    target = "quotes"
    fits_an_approximation = True

    @cached_property
    def scaling(self) -> QuoteScaling:
        return QuoteScaling(self)

    @cached_property
    def law(self) -> QuoteLaw:
        return QuoteLaw(self)

    @property
    def width(self) -> int:
        return len(self.model.names)

    @property
    def is_book(self) -> bool:
        return self.model.names == BOOK

    @property
    def chooses_points(self) -> bool:
        """One series needs none: its zero and its round sizes have their own probabilities."""
        return self.model.points == "auto" and self.width > 1

    @cached_property
    def slots(self) -> Slots:
        points = 0 if self.model.points == "auto" else len(self.model.points)
        sizes = self.model.round_sizes
        return Slots(
            series=self.width,
            points=inflation.MOST_POINTS if self.chooses_points else points,
            sizes=inflation.MOST_SIZES if sizes == "auto" else len(sizes),
        )

    @cached_property
    def dependence(self) -> dependence.Dependence:
        """An "auto" that is not yet settled stands for Joe-Clayton's, or for a common `rho`."""
        model = self.model
        if model.copula == "independent" or self.width == 1:
            return dependence.Dependence(model.names)
        if model.copula != "gaussian":
            return dependence.TailDependence(model.names)
        if model.correlation == "full" and self.width > 2:
            return dependence.FullCorrelation(model.names)
        return dependence.CommonCorrelation(model.names)

    @cached_property
    def covariates(self) -> Covariates:
        return Covariates(self.layout.terms)

    @property
    def covariate_names(self) -> tuple[str, ...]:
        own = ["spread"] if self.is_book else []
        return tuple(dict.fromkeys([*own, *self.model.covariates]))

    def last_spread(self, context: Context) -> Floats:
        """In ticks, and at least 1. Series that are no book have a spread of 1."""
        if not self.is_book:
            return np.ones(len(context.slots))
        return np.fmax(context.covariate("spread"), 1.0)

    def settled(self, by: Sample | Mapping[str, float]) -> "QuoteDynamics":
        model = self.model
        may_be_full = model.correlation == "auto" and self.width > 2
        if model.copula != "auto" and not (model.copula == "gaussian" and may_be_full):
            return self
        if isinstance(by, Sample):
            is_gaussian = concordance.some_pair_is_weak(by.values)
            is_full = may_be_full and concordance.pairs_differ(by.values)
        else:
            is_gaussian = "rho" in by
            is_full = may_be_full and any(name.startswith("rho[") for name in by)
        changes: dict[str, Any] = {"correlation": "full"} if is_full else {}
        if model.copula == "auto":
            is_gaussian = is_gaussian or is_full or model.correlation == "full"
            changes["copula"] = "gaussian" if is_gaussian else "joe_clayton"
        return QuoteDynamics(dataclasses.replace(model, **changes))

    @property
    def step(self) -> Step:
        """The margins alone, which is all that a filter needs."""
        return Step(
            hurdle.observe_margins,
            signals=hurdle.SIGNALS * self.width,
            limits=hurdle.LIMITS * self.width,
            options=(hurdle.ALL_SERIES, math.inf),
            slopes=hurdle.slopes(self.width),
            reads=("spread",),
        )

    def stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        """One maximization of the joint likelihood, over all the parameters."""
        limits = self.slots.limits(calibration)
        if isinstance(self.dependence, dependence.FullCorrelation):
            of_matrix = partial(matrix_step.prepare, self.slots, calibration)
            step = dataclasses.replace(self.step, observe=matrix_step.observe, extra=of_matrix)
            return [Stage(step, free, limits=limits)]
        kind = self.dependence.kind
        setup = partial(joint_setup.prepare, kind, self.is_book, self.slots, calibration)
        step = dataclasses.replace(self.step, observe=joint_step.observe, extra=setup)
        rough = dataclasses.replace(step, extra=partial(setup, still_bars.ROUGH))
        return [Stage(step, free, limits=limits, rough_step=rough)]

    def explore(
        self, sample: Sample, earlier: dict[str, float] | None
    ) -> tuple[Sample, dict[str, float]]:
        return explore(self, sample, earlier)

    # The parameters.

    def margin_terms(self) -> list[list[Term]]:
        """Those of each series, or one list for both sides of a symmetric book."""
        model = self.model
        own = [
            margins.terms(side, prefix, model.harmonics, self._corrects_errors)
            for side, prefix in enumerate(self._prefixes)
        ]
        # These are never mirrored: only the user knows if a column changes sign with the prices.
        regressors = [
            margins.regressor_terms(side, name, model.covariates)
            for side, name in enumerate(model.names)
        ]
        if model.symmetric:
            return [[*map(margins.mirrored, own[0]), *regressors[0], *regressors[1]]]
        return [terms + more for terms, more in zip(own, regressors, strict=True)]

    def terms(self) -> list[Term]:
        own = [term for terms in self.margin_terms() for term in terms]
        usuals = [Term(name) for name in self._usual_names]
        return [*own, *self.dependence.terms(), *self.slots.terms(), *usuals]

    def public(self, calibration: SampleStats) -> dict[str, int]:
        renamed = self.slots.names(calibration, self.is_book)
        if not self._corrects_errors:
            renamed["usual_spread"] = None
        shown = (renamed.get(name, name) for name in self.layout.names)
        return {name: place for place, name in enumerate(shown) if name}

    def groups(self, names: Iterable[str]) -> dict[str, list[str]]:
        listed = list(names)
        points = [name for name in listed if name.startswith("omega[")]
        sizes = [name for name in listed if name.startswith("gamma[")]
        corrections = {prefix + name for prefix in self._prefixes for name in margins.CORRECTIONS}
        groups = {
            "joint_inflation": points,
            "round_sizes": sizes,
            "error_correction": [name for name in listed if name in corrections],
            "inflation": points + sizes,
        }
        if self.model.covariates:
            groups["covariates"] = [
                term.name
                for side, name in enumerate(self.model.names)
                for term in margins.regressor_terms(side, name, self.model.covariates)
            ]
        return groups

    def limits(self) -> list[Limit]:
        return [limit for prefix in self._prefixes for limit in margins.limits(prefix)]

    def implied(self, params: Mapping[str, float]) -> dict[str, float]:
        implied = dict.fromkeys(self._usual_names, 0.0)
        implied["usual_spread"] = self.model.usual_spread or 1.0
        implied["independent_share"] = dependence.LEAST_INDEPENDENT_SHARE
        return implied | {f"gamma[{size}|round]": 0.0 for size in inflation.sizes_in(params)}

    def constants(self, shapes: Floats) -> Floats:
        """In the order of `ConstantPlaces`."""
        parts = self._split(shapes)
        kappas = np.resize(1 / parts.kappas, self.width)  # A symmetric book has one for both.
        copula = self.dependence.constants(parts.copula)
        return np.concatenate([kappas, copula, parts.shares, self.dependence.factor(parts.copula)])

    def shapes_to_user(self, shapes: Floats) -> Floats:
        parts = self._split(shapes)
        copula = self.dependence.to_user(parts.copula)
        return np.concatenate(parts._replace(kappas=1 / parts.kappas, copula=copula))

    def shapes_from_user(self, shapes: Floats) -> Floats:
        parts = self._split(shapes)
        copula = self.dependence.from_user(parts.copula)
        return np.concatenate(parts._replace(kappas=1 / parts.kappas, copula=copula))

    def units(self, shapes: Floats, calibration: SampleStats) -> Units:
        """The pulls have no intercept, so a covariate stays centred in the user's unit too."""
        if not self.model.covariates:
            return Units({}, {})
        return Units({}, self.covariates.units(calibration["covariates"]))

    # The equations' inputs.

    def expected_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        sides = map(margins.expected_signals, range(self.width))
        return {signal: expected for side in sides for signal, expected in side.items()}

    def regressors(self, context: Context, calibration: SampleStats) -> dict[str, Floats]:
        spread = self.last_spread(context)
        gap = np.log(spread / calibration["usual_spread"][context.slots])
        named = {"spread": spread, "wide": np.maximum(gap, 0.0), "narrow": np.maximum(-gap, 0.0)}
        if self.model.harmonics:
            named |= margins.waves(self.model.harmonics, context.times())
        if self.model.covariates:
            named |= self.covariates.regressors(context, calibration["covariates"])
        return named

    def start(self, sample: Sample) -> Start:
        calibration = sample.calibration
        copula_names = [term.name for term in self.dependence.terms()]
        start = Start(dict(zip(copula_names, self.dependence.start(sample.values), strict=True)))
        usuals = self.scaling.usual_values(calibration)
        start.values |= usuals
        start.fixed.update(usuals)
        changes = np.clip(sample.values, -calibration["jump"], calibration["jump"])
        for side in range(self.width):
            if self.model.symmetric:
                margins.add_start(start, side, "", changes.ravel())
            else:
                margins.add_start(start, side, self._prefixes[side], changes[:, side])
        for slot, name in self.slots.names(calibration, self.is_book).items():
            if name:
                start.values[slot] = min(0.01, 0.5 / len(self.layout.names))
            else:
                start.fixed.add(slot)
        self._note_what_the_sample_lacks(sample, start)
        return start

    def _note_what_the_sample_lacks(self, sample: Sample, start: Start) -> None:
        """Hold the parameters that it cannot determine, and say if the copula cannot suit it."""
        harmonics = self.model.harmonics
        if harmonics and not covers_the_day(sample.context.times()[sample.seen]):
            waves = margins.wave_names(harmonics)
            start.fixed.update(prefix + wave for prefix in self._prefixes for wave in waves)
            start.notes.append("the sample covers only part of the day, so the curve is flat")
        if self.model.covariates:
            for name in self.covariates.constant(sample.calibration["covariates"]):
                start.fixed.add(name)
                start.notes.append(f"{name} is 0, because its column never changes")
        if self.dependence.is_only_positive and concordance.some_pair_is_opposed(sample.values):
            start.notes.append(
                "some series move against each other, and this copula has no negative dependence; "
                "try copula='auto' with correlation='auto'"
            )

    @property
    def _corrects_errors(self) -> bool:
        return self.model.error_correction and self.is_book

    @property
    def _prefixes(self) -> list[str]:
        """Of each set of a margin's parameters."""
        return [""] if self.model.symmetric else [f"{name}_" for name in self.model.names]

    @property
    def _usual_names(self) -> list[str]:
        return ["usual_spread", *map(usual_name, self.model.covariates)]

    @cached_property
    def _shape_ends(self) -> tuple[int, int, int]:
        kappas = len(self._prefixes)
        return kappas, kappas + len(self.dependence.terms()), -len(self._usual_names)

    def _split(self, shapes: Floats) -> _Shapes:
        kappas, copula, shares = self._shape_ends
        return _Shapes(
            shapes[:kappas], shapes[kappas:copula], shapes[copula:shares], shapes[shares:]
        )
