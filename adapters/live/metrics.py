"""The service's status, served for Prometheus."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from zerocast.adapters.live.logs import log
from zerocast.adapters.state.status import ServiceStatus, judge
from zerocast.models import InputError
from zerocast.stream.bars.books import PREFIX

_REFITS = {"done": "refits", "failed": "refits_failed", "skipped": "refits_skipped"}
_INCIDENTS = (
    "outages",
    "numbering_restarts",
    "clock_steps",
    "stalls",
    "drifts",
    "failed_handshakes",
    "refused_keys",
    "bad_quote_size",
    "trades_without_size",
    "auctions",
    "cancelled",
    "expired",
)
_NO_REJECTS = {"used", "lost", *_REFITS.values(), *_INCIDENTS}
_ALWAYS_SHOWN = ("malformed", "shed", "crowded_out", "too_many_symbols")
"""An alert on an increase would miss a series that begins with it."""
_FORM = "give a port, or HOST:PORT"
_HIGHEST_PORT = 65_535


class MetricsServer:
    """Serves the latest status from a thread that touches nothing else.

    Args:
        address: `HOST:PORT`, or a port on loopback.

    Raises:
        InputError: The address is invalid or in use.
    """

    def __init__(self, address: str) -> None:
        self._shown: tuple[ServiceStatus, float] | None = None
        host, port = host_and_port(address)
        registry = CollectorRegistry()
        registry.register(self)
        try:
            self._server, _thread = start_http_server(port, host, registry)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or _FORM
            raise InputError(f"cannot serve metrics on {address}: {cause}") from None
        bound = str(self._server.server_address[0])
        if not bound.startswith(("127.", "::1")):
            log.warning("the metrics on %s are open to anyone who can reach them", bound)

    def show(self, status: ServiceStatus) -> None:
        self._shown = (status, time.monotonic())

    def collect(self) -> Iterator[Metric]:
        """What prometheus_client asks for at each scrape."""
        if self._shown is not None:
            status, shown_at = self._shown
            yield from _of_health(status, age=time.monotonic() - shown_at)
            yield from _of_breaches(status)
            yield from _of_counts(Counter(status.counts))
            yield from _of_feeds(status)
            yield from _of_forecasts(status)

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()


def host_and_port(address: str) -> tuple[str, int]:
    """Of the setting `metrics`.

    Raises:
        InputError: It has no port.

    >>> host_and_port("9100"), host_and_port("[::1]:9100")
    (('127.0.0.1', 9100), ('::1', 9100))
    """
    host, _, port = address.removeprefix("http://").rpartition(":")
    if not (port.isdecimal() and int(port) <= _HIGHEST_PORT):
        raise InputError(f"cannot serve metrics on {address}: {_FORM}")
    return host.strip("[]") or "127.0.0.1", int(port)


def _of_health(status: ServiceStatus, age: float) -> Iterator[Metric]:
    """Ages run up to the scrape, so that they grow while the service is frozen."""
    _, causes = judge(status, is_in_use=True)
    yield _gauge("healthy", "1 if zerocast status would exit with 0", not causes)
    yield _gauge("report_age_seconds", "Since the service last went round its loop", age)
    yield _gauge("bar_overdue_seconds", "Since a bar should have closed", status.bar_overdue)
    if status.last_bar_age is not None:
        yield _gauge("last_bar_age_seconds", "Since the last bar ended", status.last_bar_age + age)
    for name, usage in (("memory", status.memory), ("disk", status.disk)):
        if usage is not None:
            yield _gauge(f"{name}_bytes", f"The {name} in use", usage.used)
            if usage.bound is not None:
                yield _gauge(f"{name}_bound_bytes", f"The setting max_{name}", usage.bound)


def _of_breaches(status: ServiceStatus) -> Iterator[Metric]:
    """These are gauges, because a symbol that expires takes its counts with it."""
    seen = {figure: count.breaches for figure, count in status.breaches.items()}
    expected = {figure: count.expected for figure, count in status.breaches.items()}
    yield _gauges("breaches", "Losses beyond the VaR", "figure", seen)
    yield _gauges("breaches_expected", "The level times the bars checked", "figure", expected)


def _of_counts(counts: Counter[str]) -> Iterator[Metric]:
    refits = {outcome: counts[name] for outcome, name in _REFITS.items()}
    incidents = {name: counts[name] for name in _INCIDENTS}
    unusual = {
        name.removeprefix(PREFIX): counts[name] for name in counts if name.startswith(PREFIX)
    }
    # Any other count is of something that was left out.
    rejects = dict.fromkeys(_ALWAYS_SHOWN, 0)
    for name, count in counts.items():
        if name not in _NO_REJECTS and not name.startswith(PREFIX):
            rejects[name] = count

    yield CounterMetricFamily("zerocast_ticks", "Ticks that went into bars", counts["used"])
    yield CounterMetricFamily("zerocast_gap_ticks", "Ticks lost, as seq shows", counts["lost"])
    yield _counters("rejects", "Messages and ticks left out", "reason", rejects)
    yield _counters("incidents", "Outages and other incidents", "kind", incidents)
    yield _counters("unusual_bars", "Bars with an unusual book or print", "kind", unusual)
    yield _counters("refits", "Refits", "outcome", refits)


def _of_feeds(status: ServiceStatus) -> Iterator[Metric]:
    messages = {feed.address: feed.messages for feed in status.feeds}
    is_up = {feed.address: feed.trouble is None for feed in status.feeds}
    lags = {feed.address: feed.lag for feed in status.feeds}
    silences = {feed.address: feed.silent_for for feed in status.feeds}
    yield _counters("messages", "Messages received", "feed", messages)
    yield _gauges("feed_up", "1 if the feed is sound", "feed", is_up)
    yield _gauges("feed_lag_seconds", "Arrival less stamp", "feed", lags)
    yield _gauges("feed_silence_seconds", "Since the last message", "feed", silences)


def _of_forecasts(status: ServiceStatus) -> Iterator[Metric]:
    yield CounterMetricFamily("zerocast_forecasts", "Forecasts published", status.forecasts)
    yield GaugeMetricFamily(
        "zerocast_refits_waiting", "Refits not yet in effect", status.refits_waiting
    )
    yield GaugeMetricFamily(
        "zerocast_publish_lag_seconds",
        "From a bar's closing to its last forecast",
        status.publish_delay,
    )
    yield _gauges("symbols", "Symbols", "state", status.symbols)
    yield _gauges("calibration", "Shares of recent bars", "figure", status.calibration)


def _counters(name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
    family = CounterMetricFamily(f"zerocast_{name}", text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def _gauge(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"zerocast_{name}", text, value)


def _gauges(name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"zerocast_{name}", text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
