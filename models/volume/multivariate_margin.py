"""How the log-MEM of each series takes its place in the multivariate MEM."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

from zerocast.models.common.arrays import Floats
from zerocast.models.core.equations import CompanionForm, ExpectedSignal
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.layout import Layout
from zerocast.models.core.recursion import Term
from zerocast.models.core.sample import Sample
from zerocast.models.volume.error_laws import LATENTS, MEAN
from zerocast.models.volume.log_mem import (
    LOG_ERROR,
    PAST_LOG_MEAN,
    SIGNALS,
    LogMemDynamics,
)


class Margin(NamedTuple):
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


class InvertibleForm(CompanionForm):
    """Its barrier also stands before a unit root of the filter's own memory.

    ln ε holds −ln μ, so an error in ln μ is carried on by B − A. Where two series have nearly the
    same news, the likelihood alone would let that matrix grow explosive.
    """

    def __init__(
        self, layout: Layout, expected: dict[int, ExpectedSignal], margins: list[Margin]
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
