"""The tables of the store. A state folder has a folder of files for each, and a replay one file."""

from pathlib import Path
from typing import NamedTuple

from zerocast.models import InputError
from zerocast.stream.targets import TARGETS

FORMAT_VERSION = 1
VERSION_KEY = "zerocast_format_version"
DENSITY_COLUMNS = tuple(f"{target.name}_density" for target in TARGETS)
JSON_COLUMNS = (*DENSITY_COLUMNS, "details", "payload")
"""Their text is JSON, just as it stands in a message."""


class Table(NamedTuple):
    """One kind of row.

    Attributes:
        time: The column by which rows are ordered and selected.
        names: The columns that tell apart the rows of one time.
    """

    name: str
    time: str
    names: tuple[str, ...]

    @property
    def key(self) -> tuple[str, ...]:
        return (self.time, *self.names)

    @property
    def file_name(self) -> str:
        """In a replay's results."""
        return f"{self.name}.parquet"

    def log(self, state: Path) -> Path:
        """The file of the rows that no Parquet file has yet."""
        return state / "recent" / f"{self.name}.log"

    def latest(self, state: Path) -> Path:
        """The file of the newest forecasts, whose outcomes are still to come."""
        return state / "recent" / f"{self.name}.latest"


FORECASTS = Table("forecasts", "start", ("symbol",))
DENSITIES = Table("densities", "start", ("symbol",))
BARS = Table("bars", "start", ("symbol",))
AUCTIONS = Table("auctions", "ts", ("symbol", "kind", "price", "size"))
EVENTS = Table("events", "ts", ("symbol", "kind", "message", "details"))
HORIZONS = Table("horizons", "start", ("symbol", "horizon"))
PROFILES = Table("profiles", "start", ("symbol", "slice_start", "kind"))
PORTFOLIOS = Table("portfolios", "start", ("portfolio", "horizon"))
POSITIONS = Table("positions", "start", ("portfolio", "symbol"))
MESSAGES = Table("messages", "start", ("kind", "symbol", "portfolio", "horizon"))
"""Those of horizons and portfolios, whole."""
TABLES = (
    *(FORECASTS, DENSITIES, BARS, AUCTIONS, EVENTS),
    *(HORIZONS, PROFILES, PORTFOLIOS, POSITIONS, MESSAGES),
)


class NewerFormat(InputError):
    """A later zerocast wrote the file."""

    def __init__(self, path: Path, version: int) -> None:
        super().__init__(
            f"{path}: has format version {version}, and this zerocast reads up to "
            f"{FORMAT_VERSION}; upgrade zerocast"
        )
