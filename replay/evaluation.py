"""From each symbol's results to its verdict and its charts."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

from zerocast.replay.horizons.scores import HorizonResults
from zerocast.replay.report.chart import Chart
from zerocast.replay.report.horizon_charts import horizon_charts
from zerocast.replay.report.opening import worst_first
from zerocast.replay.report.replay_charts import replay_charts
from zerocast.replay.scoring.assessment import (
    as_plain,
    calibration_tests,
    compare_with_rivals,
    risk_tests,
)
from zerocast.replay.scoring.summary import SymbolEntry
from zerocast.replay.scoring.symbol_results import SymbolResults
from zerocast.replay.scoring.verdict import judge, judge_risk
from zerocast.stream.forecast.columns import PROFILE_COLUMNS
from zerocast.stream.forecast.output import as_frame

_MOST_CHARTED = 20
_MOST_UNDER_WAY = 16


class SymbolVerdicts(NamedTuple):
    """A symbol's charts, and the `figures` that complete its entry in the summary."""

    symbol: str
    figures: dict[str, Any]
    charts: list[Chart]


def evaluate(results: SymbolResults, with_charts: bool) -> SymbolVerdicts:
    """Test a symbol's forecasts, compare them with the rivals', and grade them."""
    config = results.config
    tests = calibration_tests(results)
    comparisons = compare_with_rivals(results)
    rival_verdicts = {}
    for name, forecasts in results.rivals.items():
        findings = judge_risk(risk_tests(results, forecasts), config)
        if findings:
            rival_verdicts[name] = [finding._asdict() for finding in findings]
    figures = {
        "judged_bars": len(results.forecasts),
        "verdict": [finding._asdict() for finding in judge(tests, comparisons, config)],
        "tests": as_plain(tests),
        "comparisons": as_plain(comparisons),
        "rival_verdicts": rival_verdicts,
    }
    charts = replay_charts(results, tests) if with_charts else []
    if len(results.further.get("horizons", ())):
        profiles = results.further.get("profiles", as_frame(PROFILE_COLUMNS, []))
        horizons = HorizonResults(config, results.bars, results.further["horizons"], profiles)
        figures |= horizons.figures()
        charts += horizon_charts(horizons, results.forecasts) if with_charts else []
    return SymbolVerdicts(results.symbol, figures, charts)


def add_verdicts(
    entries: Mapping[str, SymbolEntry],
    results: Iterable[SymbolResults],
    with_charts: bool,
    executor: Executor | None = None,
) -> dict[str, list[Chart]]:
    """Complete the entry of each symbol in `results`, and return its charts if they are wanted."""
    charts = {}
    for evaluation in _evaluations(results, with_charts, executor):
        entries[evaluation.symbol].update(evaluation.figures)
        if with_charts:
            charts[evaluation.symbol] = evaluation.charts
    return charts


def are_all_charted(symbols: int) -> bool:
    """Whether a report of so many symbols has the charts of each."""
    return symbols <= _MOST_CHARTED


def charted_symbols(entries: Mapping[str, SymbolEntry]) -> list[str]:
    """Those whose charts a report shows. Among many, they are known only once all are judged."""
    if are_all_charted(len(entries)):
        return list(entries)
    return worst_first(entries)[:_MOST_CHARTED]


def _evaluations(
    results: Iterable[SymbolResults], with_charts: bool, executor: Executor | None
) -> Iterator[SymbolVerdicts]:
    if executor is None:
        yield from (evaluate(each, with_charts) for each in results)
        return
    # `Executor.map` would load every symbol's tables at once.
    under_way: deque[Future[SymbolVerdicts]] = deque()
    for each in results:
        under_way.append(executor.submit(evaluate, each, with_charts))
        if len(under_way) >= _MOST_UNDER_WAY:
            yield under_way.popleft().result()
    for future in under_way:
        yield future.result()
