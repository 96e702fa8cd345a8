"""The tests of one symbol's forecasts, and their losses beside the rivals'."""

from typing import Any

import numpy as np
import pandas as pd

from zerocast.models import HypothesisTest
from zerocast.models import diagnostics as tests
from zerocast.models.diagnostics.serial import normal_scores
from zerocast.replay.scoring.losses import losses
from zerocast.replay.scoring.record import Record
from zerocast.stream.targets.channels import level_name

Tests = dict[str, dict[str, HypothesisTest]]
"""By the forecast that is tested, and then by the kind of test."""
QUOTE_PITS = ("bid", "ask", "ask_given_bid", "bid_given_ask")


def run_tests(record: Record) -> Tests:
    rows, found = record.rows, {}
    for name, outcome in (("volume", "volume"), ("return", "log_return")):
        if record.has(pit := f"{name}_pit"):
            scored = rows[rows[pit].notna()]
            found[name] = _pit_tests(scored[pit])
            p_zero, is_zero = scored[f"{name}_p_zero"], scored[outcome] == 0
            surprise = (is_zero - p_zero) / np.sqrt(p_zero * (1 - p_zero)).replace(0.0, np.nan)
            found[f"{name}_p_zero"] = {
                "reliability": tests.reliability_test(is_zero, p_zero),
                "ljung_box": tests.ljung_box_test(surprise),
            }
    found |= risk_tests(record, rows)
    if record.has("bid_pit"):
        pits = rows[[f"{name}_pit" for name in QUOTE_PITS]].dropna()
        spread = rows["spread"] + rows["ask_change"] - rows["bid_change"] - rows["spread_mean"]
        found["quotes"] = {
            **{
                f"{name}_uniformity": tests.uniformity_test(pits[f"{name}_pit"])
                for name in QUOTE_PITS
            },
            "ljung_box": tests.ljung_box_test(
                normal_scores(pits[["bid_pit", "ask_given_bid_pit"]]), 10
            ),
            "spread_ljung_box": tests.ljung_box_test(spread[pits.index]),
        }
    return found


def risk_tests(record: Record, of: pd.DataFrame) -> Tests:
    """Of the model's VaR and ES, or of a rival's."""
    rows, found = record.rows, {}
    returns = rows["log_return"].where(rows["return_pit"].notna())
    for level in record.config.risk_levels if record.has("return_pit") else ():
        for prefix, gain in (("return", returns), ("return_short", -returns)):
            if (name := f"{prefix}_var_{level_name(level)}") not in of:
                continue
            es = of[f"{prefix}_es_{level_name(level)}"]
            given: Any = (gain, of[name], level)
            found[name] = {
                "kupiec": tests.kupiec_test(*given, tick=rows["tick"]),
                "christoffersen": tests.christoffersen_test(
                    *given, tick=rows["tick"], coverage=False
                ),
                "dynamic_quantile": tests.dynamic_quantile_test(*given, tick=rows["tick"]),
                "shortfall": tests.shortfall_test(gain, of[name], es.where(es > 0), level),
                "traffic_light": tests.traffic_light(*given, tick=rows["tick"]),
            }
    return found


def compare(record: Record) -> Tests:
    """Diebold-Mariano tests by loss and by rival, each on the bars that both forecast."""
    ours = losses(record.rows, record.config)
    found: Tests = {name: {} for name in ours if name.endswith(("_loss", "_pinball", "_brier"))}
    for rival, forecasts in record.rivals.items():
        theirs = losses(record.rows, record.config, forecasts)
        for name in theirs.columns.intersection(list(found)):
            if "bars" in (test := tests.diebold_mariano_test(ours[name], theirs[name])).details:
                found[name][rival] = test
    return {name: rivals for name, rivals in found.items() if rivals}


def as_plain(found: Tests) -> dict[str, Any]:
    return {
        name: {kind: test.to_dict() for kind, test in each.items()} for name, each in found.items()
    }


def _pit_tests(pits: pd.Series) -> dict[str, HypothesisTest]:
    return {
        "uniformity": tests.uniformity_test(pits),
        "independence": tests.independence_test(pits),
    }
