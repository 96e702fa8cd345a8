"""The service's log, as text or as JSON lines."""

import logging
from collections import Counter
from datetime import UTC, datetime

import msgspec

from zerocast.adapters.text import one_line
from zerocast.stream import Event
from zerocast.stream.forecast.output import EngineOutput

log = logging.getLogger("zerocast")

_MOST_OF_A_KIND = 10
_WORTH_A_WARNING = (
    "refit_failed",
    "outage",
    "feed_down",
    "calendar",
    "refit_declined",
    "regressor",
    "limit",
    "portfolio",
    "breach_run",
)
_TOO_COMMON = "breach"
"""A sound VaR has them all day."""


def start_logging(as_json: bool = False) -> None:
    """Send the log to standard error."""
    handler = logging.StreamHandler()
    handler.setFormatter(_LineFormatter(as_json))
    log.handlers = [handler]
    log.propagate = False
    log.setLevel(logging.INFO)


def log_with_fields(level: int, message: str, **fields: object) -> None:
    """Log a line. As JSON, it has these keys too."""
    log.log(level, "%s", message, extra={"fields": fields})


class EventLog:
    """The `Sink` that logs events. What befalls thousands of symbols at once takes a few lines."""

    def write(self, output: EngineOutput) -> None:
        seen: Counter[str] = Counter()
        for event in output.events:
            if event.kind == _TOO_COMMON:
                continue
            seen[event.kind] += 1
            if seen[event.kind] <= _MOST_OF_A_KIND:
                _log_event(event)
        for kind, count in seen.items():
            if count > _MOST_OF_A_KIND:
                message = f"{count:,} symbols in all had the event {kind}"
                log_with_fields(logging.INFO, message, kind=kind, count=count)


def _log_event(event: Event) -> None:
    level = logging.WARNING if event.kind in _WORTH_A_WARNING else logging.INFO
    message = f"{event.symbol!r}: {event.message}" if event.symbol else event.message
    log_with_fields(level, message, kind=event.kind, symbol=event.symbol)


class _LineFormatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        if not self._as_json:
            return f"{moment} {record.levelname} {one_line(record.getMessage())}"
        head = {"time": moment, "level": record.levelname.lower(), "message": record.getMessage()}
        return msgspec.json.encode(head | getattr(record, "fields", {})).decode()
