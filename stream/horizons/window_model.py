"""The regressions behind a window's two densities, whatever their features."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers, Records
from zerocast.stream.horizons import laws
from zerocast.stream.horizons.regression import Arrays, Features, Regression

_LEAST_SCALE = 1e-12


class VolumeInputs(NamedTuple):
    """A first guess at the volume's law, and the features that correct it.

    Attributes:
        p_zero: The chance of no trade.
        mean: That of a volume above zero, or NaN if there has never been one.
        width: The standard deviation of its log.
    """

    p_zero: Floats
    mean: Floats
    width: Floats
    features: Features


class ReturnInputs(NamedTuple):
    """The same for the return.

    Attributes:
        p_still: The chance that the price never moves in the window.
        scale: The standard deviation if it does, or NaN if nothing is known.
        tick: One price step as a return, or 0.
        compounding: 1 for a log return, and 0 for a difference.
    """

    p_still: Floats
    scale: Floats
    tick: Floats
    compounding: Numbers
    features: Features


@dataclass(frozen=True)
class VolumeModel:
    """Each regression adds to the log odds or the log of a guess. Skew and tails have none."""

    zero: Regression
    scale: Regression
    width: Regression
    skew: Regression
    tails: Regression
    forgetting: float

    def __iter__(self) -> Iterator[Regression]:
        return iter((self.zero, self.scale, self.width, self.skew, self.tails))

    def law(self, arrays: Arrays, inputs: VolumeInputs) -> Records:
        x = self._features(inputs)
        width = np.clip(inputs.width * _factor(self.width.predict(arrays, x)), 0.02, 2.5)
        scale = inputs.mean * np.exp(-(inputs.width**2) / 2)
        return laws.as_law(
            laws.VOLUME_LAW,
            p_zero=laws.chance(x["odds"] + self.zero.predict(arrays, x)),
            scale=scale * _factor(self.scale.predict(arrays, x)),
            width=width,
            skew=np.clip(self.skew.predict(arrays, x), -0.5, 0.5),
            tails=np.clip(self.tails.predict(arrays, x), -0.3, 0.4),
        )

    def learn(self, arrays: Arrays, inputs: VolumeInputs, volume: Floats, weights: Numbers) -> None:
        law = self.law(arrays, inputs)
        volume = np.where(law["scale"] > 0, volume, np.nan)
        evidence = (laws.zero_evidence(law["p_zero"], volume), *laws.volume_evidence(law, volume))
        x = self._features(inputs)
        for regression, own in zip(self, evidence, strict=True):
            regression.learn(arrays, x, own, weights, self.forgetting)

    @staticmethod
    def _features(inputs: VolumeInputs) -> Features:
        return {**inputs.features, "odds": laws.log_odds(inputs.p_zero)}


@dataclass(frozen=True)
class ReturnModel:
    """The centre is a regression itself. The others add to the log odds or the log of a guess."""

    zero: Regression
    centre: Regression
    scale: Regression
    tail: Regression
    forgetting: float
    learns_between: tuple[float, float]
    """The normal scores between which a move's exact size counts. See `return_evidence`."""

    def __iter__(self) -> Iterator[Regression]:
        return iter((self.zero, self.centre, self.scale, self.tail))

    def law(self, arrays: Arrays, inputs: ReturnInputs) -> Records:
        return self._law_and_features(arrays, inputs)[0]

    def learn(self, arrays: Arrays, inputs: ReturnInputs, value: Floats, weights: Numbers) -> None:
        law, x = self._law_and_features(arrays, inputs)
        value = np.where(law["scale"] > 0, value, np.nan)
        of_moves = laws.return_evidence(law, value, *self.learns_between)
        evidence = (laws.zero_evidence(law["p_zero"], value), *of_moves)
        for regression, own in zip(self, evidence, strict=True):
            regression.learn(arrays, x, own, weights, self.forgetting)

    def _law_and_features(self, arrays: Arrays, inputs: ReturnInputs) -> tuple[Records, Features]:
        x, tick = inputs.features, inputs.tick
        centre = self.centre.predict(arrays, x)
        scale = inputs.scale * _factor(self.scale.predict(arrays, x))
        scale = np.maximum(scale, np.maximum(tick / 5, _LEAST_SCALE))
        tail = np.clip(np.exp(self.tail.predict(arrays, x)), 0.2, 1.2)
        returns_to_zero = laws.rounds_to_zero(centre, scale, tail, tick)
        odds = laws.log_odds(inputs.p_still + (1 - inputs.p_still) * returns_to_zero)
        x = {**x, "odds": odds}
        law = laws.as_law(
            laws.RETURN_LAW,
            p_zero=laws.chance(odds + self.zero.predict(arrays, x)),
            centre=centre,
            scale=scale,
            tail=tail,
            tick=tick,
            compounding=inputs.compounding,
        )
        return law, x


def _factor(log: Floats) -> Floats:
    return np.exp(np.clip(log, -6.0, 6.0))
