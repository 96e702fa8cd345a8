"""The choice between specifications, by Schwarz's criterion."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from zerocast.models.common.errors import InputError, TooLittleData
from zerocast.models.common.spec import Spec, field_names, python_value, suggest
from zerocast.models.common.summary import without_formulas
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.estimation import estimate
from zerocast.models.core.fit import Fit
from zerocast.models.core.sample import read_sample
from zerocast.models.core.user_data import UserBars

if TYPE_CHECKING:
    from zerocast.models.core.model import Model


@dataclass(frozen=True, repr=False, eq=False)
class Selection:
    """Rival specifications, best first. Those that did not converge come last.

    Attributes:
        table: A row for each, with its choices, log-likelihood, SIC, status and AIC.
        fits: The fit of each row, or None where the data are too few.

    Examples:
        >>> from zerocast.models import Constant, Trend, ZeroIndicator
        >>> ranked = ZeroIndicator().select([0, 100] * 50, zeros=[Trend(), Constant()])
        >>> ranked.table["zeros"].tolist()
        ['Constant()', 'Trend()']
    """

    table: pd.DataFrame
    fits: list[Fit[Any] | None]

    @property
    def best(self) -> Fit[Any]:
        """The fit with the lowest SIC. It raises InputError if none converged."""
        first = self.fits[0]
        if first is None or not first.converged:
            raise InputError(f"no specification could be fitted: {self.table['status'][0]}")
        return first

    def __repr__(self) -> str:
        return self.table.to_string(float_format="{:,.2f}".format, na_rep="-")

    def _repr_html_(self) -> str:
        return without_formulas(self.table.to_html(float_format="{:,.2f}".format, na_rep="-"))


class Variant(NamedTuple):
    """A specification, and the choices that made it."""

    model: "Model[Any]"
    chosen: dict[str, object]


def rivals_of(model: "Model[Any]", choices: Mapping[str, Iterable[object]]) -> list[Variant]:
    """The model with each combination of the choices."""
    options = _as_lists(model, choices)
    rivals = []
    for values in itertools.product(*options.values()):
        chosen = dict(zip(options, values, strict=True))
        if chosen.get("p") == 0 and chosen.get("q", 0):
            continue  # With no news to follow, lags of the scale are not identified.
        rivals.append(Variant(dataclasses.replace(model, **chosen), chosen))  # type: ignore[type-var]
    if not rivals:
        raise InputError("with p=0 there is no news to follow, so q must be 0 too")
    return rivals


def rank(rivals: Sequence[Variant], bars: UserBars) -> Selection:
    """Fit each rival to the same bars, and sort them."""
    rows: list[dict[str, object]] = []
    fits: list[Fit[Any] | None] = []
    for model, chosen in rivals:
        row = {name: repr(v) if isinstance(v, Spec) else v for name, v in chosen.items()}
        dynamics = dynamics_of(model)
        try:
            sample = read_sample(dynamics, bars.data, bars.time_of_day, bars.covariates)
            fit = estimate(dynamics, sample)
        except TooLittleData as error:
            row["status"] = str(error)
            fits.append(None)
        else:
            row["parameters"] = fit.num_params
            row["loglikelihood"] = fit.loglikelihood
            row["sic"] = fit.sic
            row["aic"] = fit.aic
            row["status"] = "converged" if fit.converged else fit.status
            fits.append(fit)
        rows.append(row)
    columns = [*rivals[0].chosen, "parameters", "loglikelihood", "sic", "status", "aic"]
    table = pd.DataFrame(rows, columns=columns).astype({"parameters": "Int64"})
    order = table.assign(failed=table["status"] != "converged").sort_values(["failed", "sic"]).index
    return Selection(table.loc[order].reset_index(drop=True), [fits[row] for row in order])


def _as_lists(model: Spec, choices: Mapping[str, Iterable[object]]) -> dict[str, list[object]]:
    fields = field_names(model)
    options = {}
    for name, values in choices.items():
        if name not in fields:
            raise InputError(f"this model has no {name!r}; {suggest(name, fields)}")
        listed = python_value(values)
        is_list = isinstance(listed, Iterable) and not isinstance(listed, str)
        options[name] = list(listed) if is_list else []
        if not options[name]:
            raise InputError(f"{name} must be a list of choices, not {values!r}")
    if len({zeros is None for zeros in options.get("zeros", [None])}) > 1:
        raise InputError("with zeros=None a zero has a density, so its SIC compares with no other")
    return options
