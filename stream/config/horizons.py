"""The horizons that are asked for, and how often they are forecast."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from zerocast.models import InputError
from zerocast.stream.market.session import Session
from zerocast.stream.market.times import DAY, SECOND, duration_text, parse_duration

_MOST_HORIZONS = 16
_MOST_DAYS = 250
_USUAL_STEP = 60 * SECOND


class Horizon(NamedTuple):
    """A window that is forecast as a whole.

    Attributes:
        name: As the user wrote it.
        kind: A `duration` of open time, the time until the `close`, the night until the next
            `open`, or whole trading `days`.
        length: The nanoseconds of a duration, or the number of days. The others have 0.
    """

    name: str
    kind: Literal["duration", "close", "open", "days"]
    length: int = 0

    @property
    def is_intraday(self) -> bool:
        """Whether it is forecast all through the day. The others are forecast at the close."""
        return self.kind in ("duration", "close")


def parse_horizons(names: Sequence[str], interval: int) -> tuple[Horizon, ...]:
    """Read the setting `horizons`, for bars of this length."""
    if len(names) > _MOST_HORIZONS:
        raise InputError(f"there can be {_MOST_HORIZONS} horizons at most, not {len(names)}")
    horizons = tuple(_parse(name, interval) for name in names)
    seen: dict[tuple[str, int], str] = {}
    for name, kind, length in horizons:
        if (kind, length) in seen:
            raise InputError(f"the horizons {seen[kind, length]!r} and {name!r} are the same")
        seen[kind, length] = name
    return horizons


def parse_step(given: str | None, interval: int) -> int:
    """Read the setting `horizon_every`. By default it is the fewest bars that fill a minute."""
    if given is None:
        return -(-_USUAL_STEP // interval) * interval
    return _whole_bars(given, parse_duration(given, "horizon_every"), interval, "horizon_every")


def require_a_night(horizons: Sequence[Horizon], session: Session) -> None:
    """Raise an `InputError` if one is `open`, and the market never closes."""
    if session.never_closes and any(each.kind == "open" for each in horizons):
        raise InputError("the horizon 'open' needs a market that closes; state its session")


def _parse(name: str, interval: int) -> Horizon:
    if name == "close":
        return Horizon(name, "close")
    if name == "open":
        return Horizon(name, "open")
    try:
        length = parse_duration(name, "a horizon")
    except InputError:
        raise InputError(
            f"a horizon is a duration such as 5min, days such as 1d, close or open, not {name!r}"
        ) from None
    if length < DAY:
        return Horizon(name, "duration", _whole_bars(name, length, interval, "the horizon"))
    if length % DAY or length > _MOST_DAYS * DAY:
        raise InputError(
            f"a horizon of a day or more is 1 to {_MOST_DAYS} whole trading days, not {name!r}"
        )
    return Horizon(name, "days", length // DAY)


def _whole_bars(text: str, length: int, interval: int, what: str) -> int:
    if length and not length % interval:
        return length
    shorter = length // interval * interval
    nearest = [duration_text(each) for each in (shorter, shorter + interval) if each]
    raise InputError(
        f"{what} {text!r} is no whole number of {duration_text(interval)} bars; "
        f"use {' or '.join(nearest)}"
    )
