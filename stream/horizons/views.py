"""A symbol's activity, in the terms that a forecast reads."""

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers, Records
from zerocast.stream.horizons.activity import CHANNELS, HALF_LIVES, TRADED
from zerocast.stream.targets.returns import MOVE_WITHOUT_A_TICK

MARK = np.dtype(
    [
        ("price", "f8"),
        ("restated", "f8"),
        ("volume", "f8"),
        ("gaps", "f8"),
        ("shares", "f8"),
        ("has_price", "?"),
        ("differences", "?"),
    ]
)
"""Where a symbol stood at one moment. Two marks give a window's outcome."""
_COPIED = ("to_mid", "to_smoothed", "spread", "usual_spread", "imbalance", "swing", "noise")
VIEW = np.dtype(
    [
        ("mark", MARK),
        ("level", "f8", (CHANNELS,)),  # The slowest pace.
        ("news", "f4", (CHANNELS, HALF_LIVES - 1)),  # The log of each pace over the next slower.
        ("bars_seen", "f8"),  # At the slowest half-life.
        ("tick", "f8"),  # As a return, or 0 if it is not known.
        *((name, "f8") for name in _COPIED),
    ]
)

_PRIOR_EVENTS = np.array([1.0, 2.0, 3.0, 6.0])
"""How many events a pace must have seen to count as much as the next slower one."""
_TINY = 1e-300


def marks_of(states: Records) -> Records:
    marks = np.empty(states.shape, MARK)
    for name in MARK.names or ():
        marks[name] = states[name]
    return marks


def views_of(states: Records) -> Records:
    """A view of each `ACTIVITY`."""
    views = np.empty(states.shape, VIEW)
    views["mark"] = marks_of(states)
    for name in _COPIED:
        views[name] = states[name]
    with np.errstate(invalid="ignore", divide="ignore"):
        tick = states["price_grid"] / np.where(states["differences"], 1.0, states["price"])
    views["tick"] = np.where(tick > 0, tick, 0.0)
    views["bars_seen"] = states["exposures"][..., TRADED, -1]
    views["level"], views["news"] = paces(
        states["sums"], states["exposures"], states["squares"], _PRIOR_EVENTS
    )
    return views


def paces(
    sums: Floats, exposures: Floats, squares: Floats, prior_events: Floats
) -> tuple[Floats, Floats]:
    """The slowest pace of each channel, and the log of each faster one over the next slower.

    A few trades cannot show that a thin market has sped up, so a pace is shrunk to the next slower:

        pace = (sum + κ · slower) / (exposure + κ)

    κ is the exposure in which `prior_events` come. An event has the size Σx² / Σx.
    """
    level = sums[..., -1] / (exposures[..., -1] + _TINY)
    is_seen = level > 1e-100
    slower = np.where(is_seen, level, 1.0)
    between_events = np.where(is_seen, squares / (sums[..., -1] + _TINY) / slower, 1e100)
    news = np.empty((*level.shape, len(prior_events)))
    for k in reversed(range(len(prior_events))):
        weight = prior_events[k] * between_events
        pace = (sums[..., k] + weight * slower) / (exposures[..., k] + weight)
        news[..., k] = np.log(pace / slower)
        slower = pace
    return np.where(is_seen, level, 0.0), news


def variance_or_a_guess(variance: Floats, marks: Records) -> Floats:
    unit = np.where(marks["differences"], np.abs(marks["price"]) + 1e-9, 1.0)
    return np.where(variance > 0, variance, (MOVE_WITHOUT_A_TICK * unit) ** 2)


def persistence(length: Numbers, half_lives: Floats) -> Floats:
    """How much of the news in each pace holds over a window. Markets forget by a power law."""
    return (1 + length / (2 * half_lives)) ** -0.4


def volume_between(first: Records, last: Records) -> Floats:
    """In shares of the first day, or NaN if a bar between two marks was missing."""
    return np.where(first["gaps"] == last["gaps"], last["volume"] - first["volume"], np.nan)


def return_between(first: Records, last: Records) -> Floats:
    """The same for the return, which is NaN too if the first price was not known."""
    with np.errstate(invalid="ignore", divide="ignore"):
        in_logs = np.log(last["price"] / first["price"])
    change = np.where(first["differences"], last["price"] - first["price"], in_logs)
    is_known = first["has_price"] & (first["gaps"] == last["gaps"])
    return np.where(is_known, change + (last["restated"] - first["restated"]), np.nan)
