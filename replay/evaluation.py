"""From a run's records to its verdicts and its report."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

from zerocast.replay.report.chart import Chart
from zerocast.replay.report.replay_charts import replay_charts
from zerocast.replay.report.replay_page import worst_first
from zerocast.replay.scoring.assessment import as_plain, compare, risk_tests, run_tests
from zerocast.replay.scoring.record import Record
from zerocast.replay.scoring.verdict import UNKNOWN, Finding, judge, judge_risk

MOST_CHARTED = 20
_UNDER_WAY = 16


class Evaluation(NamedTuple):
    symbol: str
    figures: dict[str, Any]
    charts: list[Chart]


def evaluate(record: Record, with_charts: bool) -> Evaluation:
    tests, comparisons = run_tests(record), compare(record)
    findings = judge(tests, comparisons, record.config) or [
        Finding("All", UNKNOWN, "No bar was forecast and scored.", "Give it more history.")
    ]
    rivals = {
        name: judge_risk(risk_tests(record, of), record.config)
        for name, of in record.rivals.items()
    }
    figures = {
        "judged_bars": len(record.forecasts),
        "verdict": [finding._asdict() for finding in findings],
        "tests": as_plain(tests),
        "comparisons": as_plain(comparisons),
        "rival_verdicts": {
            name: [f._asdict() for f in each] for name, each in rivals.items() if each
        },
    }
    return Evaluation(record.symbol, figures, replay_charts(record, tests) if with_charts else [])


def add_verdicts(
    summary: dict[str, Any],
    records: Callable[[list[str]], Iterable[Record]],
    executor: Executor | None,
) -> dict[str, list[Chart]]:
    """Judge each symbol of the summary, and return the charts of those that the report shows."""
    symbols = summary["symbols"]
    charts = judge_each(symbols, records(list(symbols)), len(symbols) <= MOST_CHARTED, executor)
    return charts or judge_each(symbols, records(to_chart(symbols)), True, executor)


def judge_each(
    symbols: dict[str, Any], records: Iterable[Record], with_charts: bool, executor: Executor | None
) -> dict[str, list[Chart]]:
    """Add each record's figures to its symbol's entry."""
    charts = {}
    for evaluation in _each(records, with_charts, executor):
        symbols[evaluation.symbol] |= evaluation.figures
        if with_charts:
            charts[evaluation.symbol] = evaluation.charts
    return charts


def to_chart(symbols: dict[str, Any]) -> list[str]:
    return list(symbols) if len(symbols) <= MOST_CHARTED else worst_first(symbols)[:MOST_CHARTED]


def _each(
    records: Iterable[Record], with_charts: bool, executor: Executor | None
) -> Iterator[Evaluation]:
    under_way: deque[Future[Evaluation]] = deque()
    for record in records:
        if executor is None:
            yield evaluate(record, with_charts)
            continue
        under_way.append(executor.submit(evaluate, record, with_charts))
        if len(under_way) >= _UNDER_WAY:
            yield under_way.popleft().result()
    for future in under_way:
        yield future.result()
