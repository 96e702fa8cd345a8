"""Where a feed is, and which format it speaks."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from zerocast.adapters.feeds.cryptofeed import CryptofeedDecoder
from zerocast.adapters.feeds.decoding import Decoder
from zerocast.adapters.feeds.dwx import DwxDecoder
from zerocast.adapters.feeds.mapped import FIELDS, MappedDecoder
from zerocast.adapters.feeds.mql5 import Mql5Decoder
from zerocast.adapters.feeds.native import NativeDecoder
from zerocast.models import InputError
from zerocast.models.common.spec import require_choice, suggest
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.times import parse_duration


class FeedFormat(NamedTuple):
    """A format of messages, and the habits of the program that sends it.

    Attributes:
        port: Its usual port.
        socket: The kind of socket that we need.
        bind: Whether we bind, because the program connects.
        lateness: The default of that setting, for a program that holds messages back.
        is_utc: Whether its stamps are in UTC unless `tz` is set, whatever the session's zone.
    """

    decoder: type[Decoder]
    port: int | None = None
    socket: Literal["sub", "pull"] = "sub"
    bind: bool = False
    lateness: str | None = None
    is_utc: bool = False


FORMATS = {
    "zerocast": FeedFormat(NativeDecoder),
    "cryptofeed": FeedFormat(CryptofeedDecoder, port=5555, bind=True, lateness="750ms"),
    "dwx": FeedFormat(DwxDecoder, port=32770),
    "mql5": FeedFormat(Mql5Decoder, port=15557, socket="pull", is_utc=True),
    "json": FeedFormat(MappedDecoder),
}


@dataclass(frozen=True)
class FeedSettings:
    """One `[feed]` table, as `docs/how-to/feeds.md` describes it. What is None follows the format.

    Raises:
        InputError: A format or field is unknown, or the settings do not go together.
    """

    address: str | None = None
    format: str | None = None
    socket: Literal["sub", "pull"] | None = None
    bind: bool | None = None
    topics: tuple[str, ...] = ("",)
    timeout: str | None = None
    server_key: str | None = None
    curve: bool = True
    fields: dict[str, str] = field(default_factory=dict)
    symbol: str | None = None

    def __post_init__(self) -> None:
        if self.format:
            require_choice("format", self.format, FORMATS)
        if unknown := [name for name in self.fields if name not in FIELDS]:
            raise InputError(f"a tick has no field {unknown[0]!r}; {suggest(unknown[0], FIELDS)}")
        if (self.fields or self.symbol) and self.kind.decoder is not MappedDecoder:
            raise InputError("fields and symbol go with the format json")
        if not (self.address or self.kind.port):
            raise InputError("this format has no usual port, so give an address")
        if self.timeout is not None:
            parse_duration(self.timeout, "timeout")

    @property
    def kind(self) -> FeedFormat:
        implied = "json" if self.fields else "zerocast"
        return FORMATS[self.format or implied]

    @property
    def where(self) -> str:
        """The address, or else the format's port."""
        return self.address or str(self.kind.port)

    @property
    def binds(self) -> bool:
        return self.kind.bind if self.bind is None else self.bind

    @property
    def pulls(self) -> bool:
        return (self.socket or self.kind.socket) == "pull"

    @property
    def timeout_ns(self) -> int | None:
        return parse_duration(self.timeout, "timeout") if self.timeout else None

    def decoder(self, config: ResolvedConfig) -> Decoder:
        """A new decoder for this feed's messages."""
        is_utc = self.kind.is_utc and not config.settings.tz
        zone = ZoneInfo("UTC") if is_utc else config.zone
        if self.kind.decoder is MappedDecoder:
            return MappedDecoder(zone, self.fields, self.symbol)
        return self.kind.decoder(zone)
