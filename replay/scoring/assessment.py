"""The statistical tests of one symbol's forecasts, and their losses beside the rivals'."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from zerocast.models import HypothesisTest, diagnostics
from zerocast.models.diagnostics.serial import normal_scores
from zerocast.replay.scoring.columns import (
    POSITIONS,
    QUOTE_PITS,
    RETURN,
    SERIES_WITH_ZEROS,
    SeriesWithZeros,
)
from zerocast.replay.scoring.losses import losses, scored_outcomes
from zerocast.replay.scoring.symbol_results import SymbolResults

Tests: TypeAlias = dict[str, dict[str, HypothesisTest]]
"""By the forecast that is tested, and then by the kind of test."""

QUOTE_LAGS = 10
_COMPARED_LOSSES = ("_loss", "_pinball", "_brier")


def calibration_tests(results: SymbolResults) -> Tests:
    """Test each forecast that the model made and that was scored."""
    rows = results.rows
    tests = {}
    for series in SERIES_WITH_ZEROS:
        if results.has(series.pit):
            scored = rows[rows[series.pit].notna()]
            tests[series.name] = {
                "uniformity": diagnostics.uniformity_test(scored[series.pit]),
                "independence": diagnostics.independence_test(scored[series.pit]),
            }
            tests[series.p_zero] = _zero_tests(scored, series)
    tests |= risk_tests(results, rows)
    if results.has("bid_pit"):
        tests["quotes"] = _quote_tests(rows)
    return tests


def risk_tests(results: SymbolResults, forecasts: pd.DataFrame) -> Tests:
    """Test the VaR and ES of `forecasts`, which are the model's own rows or a rival's."""
    if not results.has(RETURN.pit):
        return {}
    returns = pd.Series(scored_outcomes(results.rows, RETURN))
    tick = results.rows["tick"]
    tests = {}
    for level in results.config.risk_levels:
        for position in POSITIONS:
            if position.var(level) not in forecasts:
                continue
            gain = position.sign * returns
            var = forecasts[position.var(level)]
            es = forecasts[position.es(level)]
            tests[position.var(level)] = {
                "kupiec": diagnostics.kupiec_test(gain, var, level, tick=tick),
                "christoffersen": diagnostics.christoffersen_test(
                    gain, var, level, tick=tick, coverage=False
                ),
                "dynamic_quantile": diagnostics.dynamic_quantile_test(gain, var, level, tick=tick),
                "shortfall": diagnostics.shortfall_test(
                    gain, var, es.where(es > 0), level, tick=tick
                ),
                "traffic_light": diagnostics.traffic_light(gain, var, level, tick=tick),
            }
    return tests


def compare_with_rivals(results: SymbolResults) -> Tests:
    """Diebold-Mariano tests by loss and by rival, each on the bars that both forecast."""
    ours = losses(results.rows, results.config)
    tests: Tests = {loss: {} for loss in ours if loss.endswith(_COMPARED_LOSSES)}
    for rival, forecasts in results.rivals.items():
        theirs = losses(results.rows, results.config, forecasts)
        for loss in theirs.columns.intersection(list(tests)):
            test = diagnostics.diebold_mariano_test(ours[loss], theirs[loss])
            if "bars" in test.details:
                tests[loss][rival] = test
    return {loss: by_rival for loss, by_rival in tests.items() if by_rival}


def as_plain(tests: Tests) -> dict[str, dict[str, dict[str, Any]]]:
    """The tests as `summary.json` holds them."""
    return {
        subject: {kind: test.to_dict() for kind, test in by_kind.items()}
        for subject, by_kind in tests.items()
    }


def _zero_tests(scored: pd.DataFrame, series: SeriesWithZeros) -> dict[str, HypothesisTest]:
    p_zero = scored[series.p_zero]
    is_zero = scored[series.outcome] == 0
    deviation = np.sqrt(p_zero * (1 - p_zero)).replace(0.0, np.nan)
    return {
        "reliability": diagnostics.reliability_test(is_zero, p_zero),
        "ljung_box": diagnostics.ljung_box_test((is_zero - p_zero) / deviation),
    }


def _quote_tests(rows: pd.DataFrame) -> dict[str, HypothesisTest]:
    pits = rows[[f"{name}_pit" for name in QUOTE_PITS]].dropna()
    tests = {
        f"{name}_uniformity": diagnostics.uniformity_test(pits[f"{name}_pit"])
        for name in QUOTE_PITS
    }
    # Under a true model, the bid's PIT and that of the ask given the bid are independent.
    scores = normal_scores(pits[["bid_pit", "ask_given_bid_pit"]])
    tests["ljung_box"] = diagnostics.ljung_box_test(scores, QUOTE_LAGS)
    spread_error = rows["spread"] + rows["ask_change"] - rows["bid_change"] - rows["spread_mean"]
    tests["spread_ljung_box"] = diagnostics.ljung_box_test(spread_error[pits.index])
    return tests
