"""The names of the forecast table's columns, for code that treats several of them alike."""

from typing import NamedTuple

from zerocast.stream import Config
from zerocast.stream.targets.base import level_name

BASIS_POINTS = 1e4


class SeriesWithZeros(NamedTuple):
    """A series that is often exactly zero.

    Attributes:
        name: What its forecast columns begin with.
        outcome: The column of what came.
        title: Its name in a report.
        zero_means: What a zero is called in a report.
    """

    name: str
    outcome: str
    title: str
    zero_means: str

    @property
    def pit(self) -> str:
        return f"{self.name}_pit"

    @property
    def p_zero(self) -> str:
        return f"{self.name}_p_zero"


class ReturnUnit(NamedTuple):
    """What a report shows returns in, and the factor that takes them there."""

    name: str
    factor: float

    @classmethod
    def of(cls, config: Config) -> "ReturnUnit":
        """Under the settings of one symbol."""
        if config.return_type == "difference":
            return cls("price units", 1.0)
        return cls("basis points", BASIS_POINTS)


class Position(NamedTuple):
    """A long or a short position, whose gain is `sign` times the return."""

    name: str
    prefix: str
    sign: int

    def var(self, level: float) -> str:
        return f"{self.prefix}_var_{level_name(level)}"

    def es(self, level: float) -> str:
        return f"{self.prefix}_es_{level_name(level)}"


VOLUME = SeriesWithZeros("volume", "volume", "Volume", "no trade")
RETURN = SeriesWithZeros("return", "log_return", "Returns", "no move")
SERIES_WITH_ZEROS = (VOLUME, RETURN)

LONG = Position("long", "return", 1)
SHORT = Position("short", "return_short", -1)
POSITIONS = (LONG, SHORT)

QUOTES_TITLE = "Bid and ask"
QUOTE_PITS = ("bid", "ask", "ask_given_bid", "bid_given_ask")
TITLES = {VOLUME.name: VOLUME.title, RETURN.name: RETURN.title, "quotes": QUOTES_TITLE}


def volume_quantile(level: float) -> str:
    return f"volume_q{level_name(level)}"
