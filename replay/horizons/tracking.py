"""How closely a VWAP schedule followed the market's volume, day by day."""

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats
from zerocast.replay.horizons.days import Days
from zerocast.replay.horizons.rivals import PAST_DAYS
from zerocast.stream.horizons.vwap import revised_shares

REVISED = "Revised"
AT_THE_OPEN = "Planned at the open"
MEAN_PROFILE = "Mean profile"


def tracking_errors(profiles: pd.DataFrame, days: Days, first_day: int = 1) -> pd.DataFrame:
    """The mean distance between an order's cumulative share and the market's, on each whole day.

    The order runs from the open to the close. The rival is the mean profile of the 20 days before.

    Returns:
        A row for each day's open, and a column for each schedule.
    """
    profiles = profiles[profiles["kind"] == "continuous"]
    rows = {}
    if len(profiles):
        step = days.grid.cell_bars
        day, origin = days.locate(profiles["start"])
        piece = days.locate(profiles["slice_start"])[1]
        table = pd.DataFrame({"origin": origin // step, "piece": piece // step})
        table["mean"] = profiles["volume_mean"].to_numpy()
        for today, own in table.groupby(day):
            if first_day <= today < len(days.opens) and (errors := _of_a_day(own, days, today)):
                rows[pd.Timestamp(days.opens[today], tz="UTC")] = errors
    return pd.DataFrame.from_dict(rows, "index", columns=[REVISED, AT_THE_OPEN, MEAN_PROFILE])


def _of_a_day(own: pd.DataFrame, days: Days, today: int) -> list[float]:
    size = days.sizes[today]
    edges = np.arange(0, size, days.grid.cell_bars)
    came = np.add.reduceat(days.volumes[today, :size], edges)
    past = pd.DataFrame(days.volumes[max(today - PAST_DAYS, 0) : today, :size])
    usual = np.add.reduceat(past.mean().fillna(0.0).to_numpy(), edges)
    if not (came.sum() > 0 and usual.sum() > 0 and own["origin"].min() == 0 and len(edges) > 1):
        return []
    means = np.full((len(edges), len(edges)), np.nan)
    means[own["origin"], own["piece"]] = own["mean"]
    means = pd.DataFrame(means).ffill().to_numpy()
    schedules = (revised_shares(means, came).cumulative, _shares(means[0]), _shares(usual))
    return [float(np.abs(each - _shares(came)).mean()) for each in schedules]


def _shares(volumes: Floats) -> Floats:
    return volumes.cumsum() / volumes.sum()
