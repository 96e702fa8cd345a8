"""The choice between specifications, by Schwarz's criterion."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from zerocast.models.common.errors import InputError, TooLittleData
from zerocast.models.common.spec import Spec, suggest
from zerocast.models.core.estimation import estimate
from zerocast.models.core.fit import Fit
from zerocast.models.numerics.optimize import EXACT

if TYPE_CHECKING:
    from zerocast.models.core.model import Model


@dataclass(frozen=True, repr=False, eq=False)
class Selection:
    """Rival specifications, best first. Those that did not converge come last.

    Attributes:
        table: A row for each, with its choices, log-likelihood, SIC and status.
        fits: The fit of each row, or None where the data are too few.
    """

    table: pd.DataFrame
    fits: list[Fit[Any] | None]

    @property
    def best(self) -> Fit[Any]:
        if self.fits[0] is None or not self.fits[0].converged:
            raise InputError(f"no specification could be fitted: {self.table['status'][0]}")
        return self.fits[0]

    def __repr__(self) -> str:
        return self.table.to_string(float_format="{:,.2f}".format, na_rep="-")

    def _repr_html_(self) -> str:
        return self.table.to_html(float_format="{:,.2f}".format, na_rep="-")


def select(
    model: "Model[Any]",
    choices: Mapping[str, Iterable[Any]],
    data: Any,
    time_of_day: Any,
    covariates: Any,
) -> Selection:
    options = _as_lists(model, choices)
    rows: list[dict[str, Any]] = []
    fits: list[Fit[Any] | None] = []
    for values in itertools.product(*options.values()):
        chosen = dict(zip(options, values, strict=True))
        row = {name: repr(v) if isinstance(v, Spec) else v for name, v in chosen.items()}
        if chosen.get("p") == 0 and chosen.get("q", 0):
            continue  # With no news to follow, lags of the scale are not identified.
        rival: Any = dataclasses.replace(model, **chosen)  # type: ignore[type-var]
        try:
            sample = rival._sample(data, time_of_day, covariates)
            fit = estimate(rival, sample, None, EXACT)
        except TooLittleData as error:
            rows.append(row | {"status": str(error)})
            fits.append(None)
            continue
        row |= {"parameters": fit._results.estimated, "loglikelihood": fit.loglikelihood}
        rows.append(row | {"sic": fit.sic, "status": "converged" if fit.converged else fit.status})
        fits.append(fit)
    table = pd.DataFrame(rows, columns=[*options, "parameters", "loglikelihood", "sic", "status"])
    table["parameters"] = table["parameters"].astype("Int64")
    order = table.assign(failed=table["status"] != "converged").sort_values(["failed", "sic"]).index
    return Selection(table.loc[order].reset_index(drop=True), [fits[i] for i in order])


def _as_lists(model: Any, choices: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    fields, options = [field.name for field in dataclasses.fields(model)], {}
    for name, values in choices.items():
        if name not in fields:
            raise InputError(f"this model has no {name!r}; {suggest(name, fields)}")
        listed = [] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
        if not listed:
            raise InputError(f"{name} must be a list of choices, not {values!r}")
        options[name] = listed
    if len({zeros is None for zeros in options.get("zeros", [None])}) > 1:
        raise InputError("with zeros=None a zero has a density, so its SIC compares with no other")
    return options
