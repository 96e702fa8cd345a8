"""Whether all is well, and what is being served."""

import time
from typing import Any

import msgspec
from fastapi import APIRouter, Response

from zerocast.adapters.http.formats import NotFound, json_response
from zerocast.adapters.http.source import Moment, Source, SourceOf
from zerocast.adapters.state.status import judge, read_status
from zerocast.stream.market.times import SECOND, iso

router = APIRouter()


@router.get("/health", responses={503: {"description": "Something is wrong; see `causes`."}})
def health(source: SourceOf) -> Response:
    """200 if all is well, and else 503 with the causes."""
    report = health_report(source, source.now())
    return json_response(report, 200 if report["ok"] else 503)


@router.get("/status")
def status(source: SourceOf) -> Response:
    """What `health` gives, but with 200 whether or not all is well."""
    return json_response(health_report(source, source.now()))


@router.get("/summary")
def summary(source: SourceOf, symbol: str | None = None) -> Response:
    """A replay's `summary.json`, or one symbol's entry in it."""
    moment = source.now()
    if moment.summary is None:
        raise NotFound("only the results of a replay have a summary")
    if symbol is None:
        return json_response(moment.summary)
    entries = msgspec.json.decode(moment.summary["symbols"], type=dict[str, msgspec.Raw])
    if symbol not in entries:
        raise NotFound(f"the summary has no symbol {symbol!r}")
    return json_response(entries[symbol])


def health_report(source: Source, moment: Moment) -> dict[str, Any]:
    condition = _of_service(source) if moment.summary is None else _of_replay(moment.summary)
    causes = [*condition.pop("causes"), *moment.problems]
    config = moment.config
    first = moment.first_start
    return {
        "ok": not causes,
        "causes": causes,
        **condition,
        "now": iso(time.time_ns()),
        "first": None if first is None else iso(first),
        "last": last_end(moment),
        "zone": str(config.session.zone),
        "session": config.settings.session,
        "interval": config.settings.interval,
        "interval_seconds": config.interval_ns / SECOND,
        "risk_levels": config.settings.risk_levels,
        "volume_quantiles": config.settings.volume_quantiles,
        "horizons": [horizon.name for horizon in config.horizons],
        "portfolios": list(config.settings.portfolios),
        "tables": [table.name for table, rows in moment.contents.rows.items() if rows.last],
    }


def last_end(moment: Moment) -> str | None:
    """That of the last closed bar, which a close may cut short."""
    start = moment.last_start
    if start is None:
        return None
    config = moment.config
    spans = config.session.spans(start, start)
    closes = spans[:, 3] if config.is_daily else spans[:, 1]
    return iso(min([start + config.interval_ns, *closes[closes > start].tolist()]))


def _of_service(source: Source) -> dict[str, Any]:
    status = read_status(source.state.status)
    state, causes = judge(status, source.state.is_in_use())
    return {
        "causes": causes,
        "source": "service",
        "state": state,
        "warnings": [] if status is None else status.warnings,
        "status": status,
    }


def _of_replay(summary: dict[str, msgspec.Raw]) -> dict[str, Any]:
    return {
        "causes": [],
        "source": "replay",
        "state": "finished",
        "warnings": summary.get("warnings", []),
        "status": None,
    }
