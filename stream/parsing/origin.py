"""What is known of a table from outside it."""

from dataclasses import dataclass, field
from datetime import tzinfo

from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.session import Session
from zerocast.stream.parsing.options import ReadOptions


@dataclass(frozen=True)
class FileName:
    """Where a table lies, and what that says.

    Attributes:
        stem: The name without its endings. In an archive, that of the member.
        folders: Outermost first.
        midnight: The date in the name, if there is just one.
        zone: The zone that the vendor's own catalogue, beside the data, gives for the file.
    """

    stem: str
    folders: tuple[str, ...] = ()
    midnight: int | None = None
    zone: str | None = None


@dataclass(frozen=True)
class Origin:
    """The settings under which a table is read, and its file if it has one.

    Attributes:
        zone: That of stamps which state none.
        symbol: That of rows which name none.
        point_is_usual: Whether 1.234 is a fraction, if nothing shows otherwise.
    """

    zone: tzinfo
    symbol: str
    config: ResolvedConfig | None = None
    options: ReadOptions = field(default_factory=ReadOptions)
    file: FileName | None = None
    point_is_usual: bool = True

    @property
    def zone_is_given(self) -> bool:
        return self.config is not None and self.config.settings.tz is not None

    @property
    def session(self) -> Session | None:
        return self.config.session if self.config else None

    @property
    def is_daily(self) -> bool:
        return self.config is not None and self.config.is_daily
