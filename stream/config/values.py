"""Values of Python, numpy, pandas and TOML, in the form in which a setting keeps them."""

from collections.abc import Iterator, Mapping, Set, ValuesView
from datetime import UTC, date, timedelta, tzinfo

import pandas as pd

from zerocast.models.common.spec import python_value
from zerocast.stream.market.times import DAY, HOUR, SECOND

_UNITS = {"d": DAY, "h": HOUR, "min": 60 * SECOND, "s": SECOND, "ms": 10**6, "us": 10**3}


def plain_setting(value: object, name: object = None) -> object:
    """The value as JSON can hold it. Dates, durations and zones become text, and models stay.

    Args:
        value: Of one setting, or a table of several.
        name: The setting's. A Series of splits, dividends or positions is a table by its index.

    >>> plain_setting({"rolls": [date(2024, 6, 10)], "interval": pd.Timedelta(minutes=5)})
    {'rolls': ['2024-06-10'], 'interval': '5min'}
    """
    if isinstance(value, pd.Series) and name in ("splits", "dividends", "positions"):
        value = value.to_dict()
    if isinstance(value, Mapping):
        return {plain_setting(key): plain_setting(item, key) for key, item in value.items()}
    value = python_value(value)
    if isinstance(value, list | tuple | Set | ValuesView | Iterator):
        return [plain_setting(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return _duration(pd.Timedelta(value).value)
    if isinstance(value, tzinfo):
        return "UTC" if value == UTC else str(value)
    return value


def _duration(nanoseconds: int) -> str:
    for name, unit in _UNITS.items():
        if nanoseconds % unit == 0:
            return f"{nanoseconds // unit}{name}"
    return f"{nanoseconds / 1000:.3f}us"
