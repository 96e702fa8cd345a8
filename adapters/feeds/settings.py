"""Where a feed is, and what it speaks."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from zerocast.adapters.feeds.decoding import Decoder
from zerocast.adapters.feeds.foreign import DWX, FIELDS, MQL5, Cryptofeed, Mapped
from zerocast.adapters.feeds.native import NativeDecoder
from zerocast.models import InputError
from zerocast.models.common.spec import require_choice, suggest
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.times import parse_duration


class Format(NamedTuple):
    decoder: type[Decoder]
    port: int | None = None
    socket: str = "sub"
    bind: bool = False
    lateness: str | None = None


FORMATS = {
    "zerocast": Format(NativeDecoder),
    "cryptofeed": Format(Cryptofeed, 5555, bind=True, lateness="750ms"),
    "dwx": Format(DWX, 32770),
    "mql5": Format(MQL5, 15557, socket="pull"),
    "json": Format(Mapped),
}


@dataclass(frozen=True)
class FeedSettings:
    """`docs/how-to/feeds.md` describes each. What is None follows the format."""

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
        require_choice("format", self.format or "json", FORMATS)
        for name in self.fields.keys() - set(FIELDS):
            raise InputError(f"a tick has no field {name!r}; {suggest(name, FIELDS)}")
        if (self.fields or self.symbol) and self.kind.decoder is not Mapped:
            raise InputError("fields and symbol go with the format json")
        if not (self.address or self.kind.port):
            raise InputError("this format has no usual port, so give an address")
        if self.timeout is not None:
            parse_duration(self.timeout, "timeout")

    @property
    def kind(self) -> Format:
        return FORMATS[self.format or ("json" if self.fields else "zerocast")]

    @property
    def where(self) -> str:
        return self.address or str(self.kind.port)

    @property
    def binds(self) -> bool:
        return self.kind.bind if self.bind is None else self.bind

    def decoder(self, config: Config) -> Decoder:
        if self.kind.decoder is Mapped:
            return Mapped(resolved(config).zone, self.fields, self.symbol)
        is_epoch = self.kind.decoder is MQL5 and not config.tz
        return self.kind.decoder(ZoneInfo("UTC") if is_epoch else resolved(config).zone)
