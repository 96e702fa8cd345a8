"""The day's volume so far, and the fan of where its total may be until the close."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, TypedDict

import numpy as np
import pyarrow as pa

from zerocast.adapters.http.formats import as_columns
from zerocast.models.common.arrays import Floats
from zerocast.stream.targets.base import level_name

_MOST_POINTS = 400


class Traded(TypedDict):
    """The volume from the open up to each of some times."""

    times: list[str]
    totals: list[float]


class Fan(TypedDict):
    """The volume from the open, as it was forecast at `times[0]` for each of the later times.

    Attributes:
        quantiles: A path for each of `levels`.
        auction: The expected volume of the closing auction, which the paths leave out.
    """

    times: list[str]
    mean: list[float]
    levels: list[float]
    quantiles: list[list[float]]
    auction: float | None


def traded_so_far(bars: pa.Table) -> Traded:
    """Of a day's bars, thinned to what a chart can show. The last bar is always among them."""
    totals = bars["volume"].fill_null(0).to_numpy().cumsum()
    shown = np.unique(np.linspace(0, len(bars) - 1, _MOST_POINTS).round().astype(int))
    opening = as_columns(bars[:1].select(["start"]))["start"]
    ends = as_columns(bars.select(["end"]).take(shown))["end"]
    return {"times": opening + ends, "totals": [0.0, *totals[shown].tolist()]}


def volume_fan(
    to_close: Mapping[str, Any],
    shorter: Sequence[Mapping[str, Any]],
    levels: Sequence[float],
    traded: float,
) -> Fan | None:
    """The mean follows the published profile, and the quantiles are exact where a horizon ends.

    Between two horizons, a quantile's ratio to the mean is interpolated in the log of the time.
    Before the shortest it stays as there, so the fan is too narrow at its very start.

    Args:
        to_close: A message of the horizon `close`.
        shorter: The messages of durations that have the same start.
        levels: Of the quantiles. Those that a message lacks are left out.
        traded: The day's volume before that start.
    """
    if not to_close["volume_profile"] or not to_close["volume_mean"]:
        return None
    start, ends = to_close["start"], to_close["volume_profile_ends"]
    windows = {each["end"]: each for each in (*shorter, to_close) if each["volume_mean"]}
    levels = [level for level in sorted(levels) if to_close.get(_column(level)) is not None]
    known_ends = sorted(windows, key=datetime.fromisoformat)
    ratios = np.array([_quantiles_over_mean(windows[end], levels) for end in known_ends])
    wanted, known = _log_seconds(start, ends), _log_seconds(start, known_ends)
    mean = np.cumsum(to_close["volume_profile"])
    # A total never falls, and so none of its quantiles does.
    paths = [np.maximum.accumulate(mean * np.interp(wanted, known, each)) for each in ratios.T]
    return {
        "times": [start, *ends],
        "mean": [traded, *(traded + mean).tolist()],
        "levels": levels,
        "quantiles": [[traded, *(traded + path).tolist()] for path in paths],
        "auction": to_close["auction_volume_mean"],
    }


def _quantiles_over_mean(message: Mapping[str, Any], levels: Sequence[float]) -> list[float]:
    return [message[_column(level)] / message["volume_mean"] for level in levels]


def _column(level: float) -> str:
    return f"volume_q{level_name(level)}"


def _log_seconds(start: str, ends: Sequence[str]) -> Floats:
    origin = datetime.fromisoformat(start)
    return np.log([(datetime.fromisoformat(end) - origin).total_seconds() for end in ends])
