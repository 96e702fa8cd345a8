"""How the service is doing, for `zerocast status` and for Prometheus."""

import os
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from zerocast.adapters.live.driver import LiveDriver
from zerocast.adapters.live.logs import log
from zerocast.models import InputError
from zerocast.stream.bars.books import PREFIX
from zerocast.stream.market.session import Session
from zerocast.stream.market.times import DAY, EARLIEST, SECOND, iso
from zerocast.stream.targets.channels import Columns

FORMAT_VERSION = 1
_MEMORY_IN_BARS = 2000
_NOTICE_OF_A_CALENDARS_END = 60 * DAY


class Calibration:
    """Means over all symbols of about the last 2,000 bars."""

    def __init__(self) -> None:
        self._sums: dict[str, Any] = defaultdict(lambda: np.zeros(2))

    def add(self, columns: Columns) -> None:
        returns, figures = columns["log_return"], {}
        for name, outcome in (("volume", columns["volume"]), ("return", returns)):
            forecast = columns[f"{name}_p_zero"] + 0 * outcome
            figures[f"{name}_zeros_forecast"] = forecast
            figures[f"{name}_zeros_observed"] = (outcome == 0) + 0 * forecast
        for name in (name for name in columns if "_var_" in name):
            loss = returns if "short" in name else -returns
            figures[f"{name}_breaches"] = np.heaviside(loss - columns[name], 0.0)
        bars = len(np.unique(columns["start"]))
        for name, values in figures.items():
            known = values[~np.isnan(values)]
            self._sums[name] = self._sums[name] * (1 - 1 / _MEMORY_IN_BARS) ** bars + (
                known.sum(),
                len(known),
            )

    def means(self) -> dict[str, float]:
        return {name: float(total / count) for name, (total, count) in self._sums.items() if count}


def calendar_warnings(session: Session, now: int) -> list[str]:
    """A warning from two months before a calendar ends, so that there is time to upgrade."""
    if now < session.known_until - _NOTICE_OF_A_CALENDARS_END:
        return []
    return [f"past its end a calendar knows no holidays; give the hours yourself{session.caveat}"]


def take_status(
    driver: LiveDriver, sent: int, calibration: Calibration, address: str
) -> dict[str, Any]:
    engine, now = driver.engine, time.time_ns()
    counted, clock = engine.status(), engine.clock.now
    return {
        "format_version": FORMAT_VERSION,
        "running": True,
        "pid": os.getpid(),
        "updated_at": iso(now),
        "publish": address,
        "clock": engine.config.clock,
        "clock_at": None if clock == EARLIEST else iso(clock),
        "publish_delay": driver.delay,
        "forecasts": sent,
        "symbols": {
            "all": counted.symbols,
            "warming_up": counted.warming_up,
            "missing": counted.missing,
        },
        "refits_waiting": counted.refits_waiting,
        "warnings": calendar_warnings(engine.resolved.session, clock),
        "feeds": [
            {
                "address": source.connection.address,
                "trouble": driver.trouble(source),
                "messages": source.received,
                "silent_for": (now - source.watchdog.last_heard) / SECOND,
                "lag": source.watchdog.lag / SECOND,
            }
            for source in driver.sources
        ],
        "counts": engine.counts,
        "calibration": calibration.means(),
    }


class Metrics:
    """Serves the latest status. Its thread touches nothing else."""

    def __init__(self, address: str) -> None:
        self.status: dict[str, Any] | None = None
        host, _, port = address.removeprefix("http://").rpartition(":")
        registry = CollectorRegistry()
        registry.register(self)
        try:
            self._server = start_http_server(int(port), host or "127.0.0.1", registry)[0]
        except (OSError, ValueError, OverflowError) as error:
            cause = getattr(error, "strerror", None) or "give a port, or HOST:PORT"
            raise InputError(f"cannot serve metrics on {address}: {cause}") from None
        if not str(bound := self._server.server_address[0]).startswith(("127.", "::1")):
            log.warning("the metrics on %s are open to anyone who can reach them", bound)

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()

    def collect(self) -> Iterator[Metric]:
        if (status := self.status) is None:
            return

        def family(kind: Any, name: str, text: str, label: str, values: dict[str, Any]) -> Metric:
            metric = kind(f"zerocast_{name}", text, labels=[label] * bool(label))
            for key, value in values.items():
                metric.add_metric([key] * bool(label), value)
            return metric

        def of_feeds(key: str) -> dict[str, Any]:
            return {feed["address"]: feed[key] for feed in status["feeds"]}

        counter, gauge, counts = CounterMetricFamily, GaugeMetricFamily, dict(status["counts"])
        refits = {
            o: counts.pop(f"refits_{o}".removesuffix("_done"), 0)
            for o in ("done", "failed", "skipped")
        }
        books = {
            name.removeprefix(PREFIX): counts.pop(name)
            for name in list(counts)
            if name.startswith(PREFIX)
        }
        incidents = {name: counts.pop(name, 0) for name in _INCIDENTS}
        is_up = {address: trouble is None for address, trouble in of_feeds("trouble").items()}
        yield family(counter, "messages", "Messages received", "feed", of_feeds("messages"))
        yield family(counter, "ticks", "Ticks that went into bars", "", {"": counts.pop("used", 0)})
        yield family(
            counter, "gap_ticks", "Ticks lost, as seq shows", "", {"": counts.pop("lost", 0)}
        )
        yield family(
            counter, "rejects", "Messages and ticks left out", "reason", {"malformed": 0} | counts
        )
        yield family(counter, "incidents", "Outages and other incidents", "kind", incidents)
        yield family(counter, "unusual_bars", "Bars with an unusual book or print", "kind", books)
        yield family(counter, "forecasts", "Forecasts published", "", {"": status["forecasts"]})
        yield family(counter, "refits", "Refits", "outcome", refits)
        yield family(
            gauge, "refits_waiting", "Refits not yet in effect", "", {"": status["refits_waiting"]}
        )
        yield family(gauge, "symbols", "Symbols", "state", status["symbols"])
        yield family(gauge, "feed_up", "1 if the feed is sound", "feed", is_up)
        yield family(gauge, "feed_lag_seconds", "Arrival less stamp", "feed", of_feeds("lag"))
        yield family(
            gauge, "feed_silence_seconds", "Since the last message", "feed", of_feeds("silent_for")
        )
        yield family(
            gauge,
            "publish_lag_seconds",
            "From a bar's closing to its last forecast",
            "",
            {"": status["publish_delay"]},
        )
        yield family(gauge, "calibration", "Shares of recent bars", "figure", status["calibration"])


_INCIDENTS = (
    "outages",
    "numbering_restarts",
    "clock_steps",
    "stalls",
    "drifts",
    "failed_handshakes",
    "trades_without_size",
    "auctions",
    "cancelled",
)
