"""The inflated multivariate integer count hurdle model."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError, TooLittleData
from zerocast.models.common.spec import require_choice, require_count
from zerocast.models.components.covariates import as_names
from zerocast.models.components.season import covers_the_day
from zerocast.models.core.dynamics import Dynamics, Limit, Stage, Start
from zerocast.models.core.equations import ExpectedSignal
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.law import Law, PredictedState
from zerocast.models.core.model import Model
from zerocast.models.core.recursion import Step, Term
from zerocast.models.core.sample import Sample
from zerocast.models.core.scaling import Scaling
from zerocast.models.distributions.joint_counts import JointCounts
from zerocast.models.distributions.quote_changes import QuoteChanges
from zerocast.models.quotes import dependence, inflation, joint_step, margins
from zerocast.models.quotes import hurdle_step as hurdle
from zerocast.models.quotes.search import explore
from zerocast.models.quotes.slots import Slots, measure_sizes

BOOK = ("bid", "ask")


@dataclass(frozen=True, kw_only=True, repr=False)
class MICH(Model[Any], name="mich"):
    """Each quote moves down, not at all or up, by some ticks, and a copula joins the moves.

    Bien, Nolte and Pohlmeier (2007). The data are two columns, the changes of the bid and the ask
    in ticks, and the covariate `spread` is the spread in ticks before each bar. The forecast is a
    `QuoteChanges`. With no points, round sizes or error correction, it is the standard MICH.

    Args:
        copula: "joe_clayton", "gaussian" or "independent". "auto" takes Joe-Clayton's where the
            series tend to move the same way, and else the Gaussian, which can be negative.
        points: Outcomes with a probability of their own, by last spread: `{5: [(0, 0), (-5, 0)]}`,
            or rows such as `(5, -5, 0)`. A spread of 0 is any. "auto" lets the data choose.
        round_sizes: Sizes with a share of their own, and a further one if the spread is itself one
            of them. "auto" lets the data choose.
        error_correction: Let a wide or narrow spread pull on each direction.
        usual_spread: What is neither wide nor narrow. By default the sample's geometric mean.
        harmonics: Sine and cosine pairs in the time-of-day curve of the size. 0 is no curve.
        symmetric: Let the ask mirror the bid, with the same parameters.
        names: Of the series. Any others than bid and ask, and as many as you like, have no spread
            and no truncation, and their forecast is a `JointCounts`.
    """

    copula: Literal["joe_clayton", "gaussian", "independent", "auto"] = "joe_clayton"
    points: Literal["auto"] | tuple[tuple[int, ...], ...] = "auto"
    round_sizes: Literal["auto"] | tuple[int, ...] = "auto"
    error_correction: bool = True
    usual_spread: float | None = None
    harmonics: int = 0
    symmetric: bool = False
    names: tuple[str, ...] = BOOK

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("copula", self.copula, (*dependence.DEPENDENCE, "auto"))
        require_count("harmonics", self.harmonics, 0, 12)
        object.__setattr__(self, "names", as_names("names", self.names))
        require_count("the number of names", len(self.names), 2, 16)
        if self.symmetric and not self._is_book:
            raise InputError("only a model of bid and ask can be symmetric")
        if self.usual_spread is not None and not 1 <= self.usual_spread < math.inf:
            raise InputError(f"usual_spread must be 1 tick or more, not {self.usual_spread!r}")
        if not (isinstance(self.points, str) and self.points == "auto"):
            points = inflation.as_points(self.points, self._width, self._is_book)
            object.__setattr__(self, "points", points)
        if not (isinstance(self.round_sizes, str) and self.round_sizes == "auto"):
            for size in (sizes := self.round_sizes if np.ndim(self.round_sizes) else [None]):
                require_count("each of round_sizes", size, 1, 10_000)
            object.__setattr__(self, "round_sizes", tuple(sorted({int(size) for size in sizes})))  # type: ignore[arg-type]

    def _build(self) -> "QuoteDynamics":
        return QuoteDynamics(self)

    @property
    def _width(self) -> int:
        return len(self.names)

    @property
    def _is_book(self) -> bool:
        return self.names == BOOK

    @property
    def _dependence(self) -> dependence.Dependence:
        return dependence.DEPENDENCE["joe_clayton" if self.copula == "auto" else self.copula]

    @property
    def _slots(self) -> Slots:
        points = inflation.MOST_POINTS if self.points == "auto" else len(self.points)
        sizes = inflation.MOST_SIZES if self.round_sizes == "auto" else len(self.round_sizes)
        return Slots(self._width, points, sizes)

    def _spread(self, context: Context) -> Floats:
        return (
            np.fmax(context.covariate("spread"), 1.0)
            if self._is_book
            else np.ones(len(context.slots))
        )


class QuoteDynamics(Dynamics[MICH]):
    target = "quotes"
    fits_an_approximation = True

    @cached_property
    def scaling(self) -> "QuoteScaling":
        return QuoteScaling(self.model)

    @cached_property
    def law(self) -> "QuoteLaw":
        return QuoteLaw(self.model)

    @property
    def width(self) -> int:
        return self.model._width

    def settled(self, by: Sample | Mapping[str, float]) -> "QuoteDynamics":
        if self.model.copula != "auto":
            return self
        is_weak = dependence.concordance(by.values) < 0.2 if isinstance(by, Sample) else "rho" in by
        copula: Any = "gaussian" if is_weak else "joe_clayton"
        return QuoteDynamics(dataclasses.replace(self.model, copula=copula))

    @property
    def covariate_names(self) -> tuple[str, ...]:
        return ("spread",) * self.model._is_book

    @property
    def _prefixes(self) -> list[str]:
        """Of each set of a margin's parameters."""
        return [""] if self.model.symmetric else [f"{name}_" for name in self.model.names]

    @property
    def step(self) -> Step:
        signals, limits = hurdle.SIGNALS * self.model._width, hurdle.LIMITS * self.model._width
        joint = 3 + 2 * self.model._slots.sizes + self.model._slots.points
        return Step(
            hurdle.observe_margins, signals, limits, None, (-1, math.inf), joint, ("spread",)
        )

    def margin_terms(self) -> list[list[Term]]:
        corrects = self.model.error_correction and self.model._is_book
        sides = [
            margins.terms(*side, self.model.harmonics, corrects)
            for side in enumerate(self._prefixes)
        ]
        return [[*map(margins.mirrored, sides[0])]] if self.model.symmetric else sides

    def terms(self) -> list[Term]:
        joint = [
            term._replace(lower=1e-3) if term.name == "rho" and self.model._width > 2 else term
            for term in self.model._dependence.terms
        ]
        own = [term for terms in self.margin_terms() for term in terms]
        return [*own, *joint, *self.model._slots.terms(), Term("usual_spread")]

    def public(self, calibration: SampleStats) -> dict[str, int]:
        renamed = self.model._slots.names(calibration, self.model._is_book)
        renamed["usual_spread"] = "usual_spread" * (
            self.model.error_correction and self.model._is_book
        )
        shown = (renamed.get(name, name) for name in self.layout.names)
        return {name: place for place, name in enumerate(shown) if name}

    def groups(self, names: Iterable[str]) -> dict[str, list[str]]:
        joint, rounds = ([n for n in names if n.startswith(f"{k}[")] for k in ("omega", "gamma"))
        pulls = [name for name in names if name.endswith(tuple(margins.PULLS))]
        groups = {"joint_inflation": joint, "round_sizes": rounds, "error_correction": pulls}
        return groups | {"inflation": joint + rounds}

    def limits(self) -> list[Limit]:
        return [limit for prefix in self._prefixes for limit in margins.limits(prefix)]

    def expected_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        return {
            s: echo for side in range(self.model._width) for s, echo in margins.echoes(side).items()
        }

    def implied(self, params: Mapping[str, float]) -> dict[str, float]:
        extras = {f"gamma[{size}|round]": 0.0 for size in inflation.sizes_in(params)}
        share, spread = dependence.LEAST_INDEPENDENT_SHARE, self.model.usual_spread or 1.0
        return extras | {"independent_share": share, "usual_spread": spread}

    def regressors(self, context: Context, calibration: SampleStats) -> dict[str, Floats]:
        spread = self.model._spread(context)
        gap = np.log(spread / calibration["usual_spread"][context.slots])
        named = {"spread": spread, "wide": np.maximum(gap, 0.0), "narrow": np.maximum(-gap, 0.0)}
        return named | (
            margins.waves(self.model.harmonics, context.times()) if self.model.harmonics else {}
        )

    def start(self, sample: Sample) -> Start:
        calibration, names = sample.calibration, self.layout.names
        start = Start(dependence.first_guess(sample.values), fixed={"usual_spread"})
        start.values["usual_spread"] = calibration["usual_spread"][0]
        changes = np.clip(sample.values, -calibration["jump"], calibration["jump"])
        for side, prefix in enumerate(self._prefixes * (1 + self.model.symmetric)):
            margins.begin(
                start, side, prefix, changes.ravel() if self.model.symmetric else changes[:, side]
            )
        for slot, name in self.model._slots.names(calibration, self.model._is_book).items():
            start.values[slot] = min(0.01, 0.5 / len(names)) if name else 0.0
            start.fixed |= set() if name else {slot}
        if self.model.harmonics and not covers_the_day(sample.context.times()[sample.seen]):
            start.fixed |= {
                p + wave
                for p in self._prefixes
                for wave in margins.wave_names(self.model.harmonics)
            }
            start.notes.append("the sample covers only part of the day, so the curve is flat")
        return start

    def explore(
        self, sample: Sample, earlier: dict[str, float] | None
    ) -> tuple[Sample, dict[str, float]]:
        return explore(self, sample, earlier)

    def stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        setup = partial(
            joint_step.prepare, self.model._dependence.kind, self.model._is_book, calibration
        )
        step = dataclasses.replace(self.step, observe=joint_step.observe, extra=setup)
        return [Stage(step, free, limits=self.model._slots.limits(calibration))]

    def _split(self, shapes: Floats) -> list[Floats]:
        """Into those of the sizes, those of the copula, and the rest."""
        kappas = len(self._prefixes)
        rest = kappas + len(self.model._dependence.terms)
        return [shapes[:kappas], shapes[kappas:rest], shapes[rest:]]

    def constants(self, shapes: Floats) -> Floats:
        inverse_kappas, joint, rest = self._split(shapes)
        copula = self.model._dependence.constants(*self.model._dependence.to_user(*joint))
        return np.concatenate(
            [*[1 / inverse_kappas] * (1 + self.model.symmetric), copula, rest[:-1]]
        )

    def shapes_to_user(self, shapes: Floats) -> Floats:
        inverse_kappas, joint, rest = self._split(shapes)
        return np.concatenate([1 / inverse_kappas, self.model._dependence.to_user(*joint), rest])

    def shapes_from_user(self, shapes: Floats) -> Floats:
        kappas, joint, rest = self._split(shapes)
        return np.concatenate([1 / kappas, self.model._dependence.from_user(*joint), rest])


class QuoteScaling(Scaling):
    def __init__(self, model: MICH) -> None:
        super().__init__(model._width)
        self.model = model

    def neutral(self) -> SampleStats:
        return self.for_params({})

    def for_params(self, params: Mapping[str, float]) -> SampleStats:
        points = inflation.points_in(params) if self.model.points == "auto" else self.model.points
        sizes = (
            inflation.sizes_in(params)
            if self.model.round_sizes == "auto"
            else self.model.round_sizes
        )
        spread = self.model.usual_spread or params.get("usual_spread", 1.0)
        return self.model._slots.filled(
            inflation.as_points(points, self.model._width, self.model._is_book), sizes, spread
        )

    def measure(self, observed: Floats, context: Context) -> SampleStats:
        changes = observed[seen := ~np.isnan(observed[:, 0])]
        if not changes.any(axis=0).all():
            raise TooLittleData("too little data: a quote never moves")
        return self.model._slots.filled(
            () if self.model.points == "auto" else self.model.points,
            inflation.heaped_sizes(changes)
            if self.model.round_sizes == "auto"
            else self.model.round_sizes,
            self.model.usual_spread or np.exp(np.log(self.model._spread(context)[seen]).mean()),
        ) | measure_sizes(changes)


class QuoteLaw(Law[Any]):
    def __init__(self, model: MICH) -> None:
        self.model = model

    def usable(self, observed: Floats, context: Context) -> Floats:
        spread = (
            context.covariate("spread") if self.model._is_book else np.full(len(observed), np.inf)
        )
        if (observed % 1 > 0).any() or (self.model._spread(context) % 1 > 0).any():
            raise InputError("quote changes and spreads must be whole numbers of ticks")
        positive = (spread > 0) & (spread + observed[:, 1] - observed[:, 0] > 0)
        return np.where((positive & ~np.isnan(observed).any(axis=1))[:, None], observed, np.nan)

    def distribution(self, outlook: PredictedState) -> QuoteChanges | JointCounts:
        splits = np.cumsum([self.model._width, 3, self.model._slots.sizes, self.model._slots.sizes])
        kappas, (first, second, share), gammas, extras, omegas = np.split(outlook.constants, splits)
        spread = self.model._spread(outlook.context)
        sizes, points = (
            outlook.calibration[k][outlook.context.slots] for k in ("round_sizes", "points")
        )
        shares = gammas.T + extras.T * (sizes == spread[:, None]).any(axis=1, keepdims=True)
        latents = np.split(outlook.latents, self.model._width)
        sides = [
            margins.forecast(z, kappa, sizes, shares)
            for z, kappa in zip(latents, kappas, strict=True)
        ]
        joint: dict[str, Any] = {
            "copula": self.model._dependence.copula(first, second),
            "independent_share": share,
            "points": points[..., 1:],
            "inflation": omegas.T * inflation.applies(points, spread, self.model._is_book),
        }
        if self.model._is_book:
            return QuoteChanges(sides[0], sides[1], spread, **joint)
        return JointCounts(tuple(sides), **joint)

    def levels(self, outlook: PredictedState) -> dict[str, Floats]:
        forecast = self.distribution(outlook)
        levels = {
            f"{name}_mean": mean
            for name, mean in zip(self.model.names, forecast.mean.T, strict=True)
        }
        for name, variance in zip(self.model.names, forecast.variance.T, strict=True):
            levels[f"{name}_sigma"] = np.sqrt(variance)
        return levels | (
            {"spread_mean": forecast.spread_mean} if isinstance(forecast, QuoteChanges) else {}
        )

    def residuals(self, outlook: PredictedState, observed: Floats) -> dict[str, Floats]:
        levels = self.levels(outlook)
        residuals = {
            f"{name}_residual": (change - levels[f"{name}_mean"]) / levels[f"{name}_sigma"]
            for name, change in zip(self.model.names, observed.T, strict=True)
        }
        if self.model._is_book:
            spread = self.model._spread(outlook.context) + observed[:, 1] - observed[:, 0]
            residuals["spread_residual"] = spread - levels["spread_mean"]
        return residuals

    def draw(self, bank: FilterBatch[Any], context: Context, rng: np.random.Generator) -> Floats:
        """A book starts from the first `spread`. Its third column is the spread before each bar."""
        rows = np.arange(len(context.slots)).reshape(len(bank.states), -1).T
        drawn, spread = (
            np.empty((rows.size, self.model._width + self.model._is_book)),
            self.model._spread(context)[rows[0]],
        )
        for now in rows:
            known = dataclasses.replace(context.take(now, ()), covariates={"spread": spread})
            outlook = bank.run(np.full((len(now), self.model._width), np.nan), known)
            drawn[now, : self.model._width] = changes = self.distribution(outlook).sample(rng=rng)
            bank.run(changes, known)
            if self.model._is_book:
                drawn[now, -1], spread = spread, spread + changes[:, 1] - changes[:, 0]
        return drawn
