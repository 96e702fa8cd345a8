"""A grade for each forecast, with its reasons, its standing among the rivals and what to try."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from zerocast.models import Fit, HypothesisTest
from zerocast.replay.scoring import remarks
from zerocast.replay.scoring.assessment import Tests
from zerocast.replay.scoring.columns import (
    LONG,
    QUOTE_PITS,
    QUOTES_TITLE,
    RETURN,
    TITLES,
    VOLUME,
)
from zerocast.replay.scoring.remarks import FAIR, GRADES, POOR, SIGNIFICANT, UNKNOWN, Remark
from zerocast.stream import Config

RIVAL_SIGNIFICANT = 0.05
"""The p-value below which a difference from a rival's loss is more than chance."""
# As shares of a rival's loss.
_GAP_WORTH_NAMING = 0.01
_GAP_WORTH_A_CHANGE = 0.05


class Finding(NamedTuple):
    """One line of a verdict. Its fields are the keys in `summary.json`."""

    forecast: str
    grade: str
    text: str
    advice: str = ""


def judge(tests: Tests, comparisons: Tests, config: Config) -> list[Finding]:
    """The verdict on a symbol's forecasts.

    Args:
        tests: From `calibration_tests`.
        comparisons: From `compare_with_rivals`.
        config: Names the levels of VaR.
    """
    findings = []

    def add(title: str, found: Iterable[Remark], loss: str) -> None:
        findings.append(_finding(title, list(found), comparisons.get(loss, {})))

    for series, loss in ((VOLUME, "volume_pinball"), (RETURN, "return_log_loss")):
        if series.name in tests:
            own = tests[series.name]
            shape = remarks.on_shape([own["uniformity"]], series.name)
            add(series.title, [shape, *remarks.on_memory(own["independence"])], loss)
            zeros = remarks.on_zeros(tests[series.p_zero])
            add(f"Chance of {series.zero_means}", zeros, f"{series.name}_brier")
    for level in _tested_levels(tests, config):
        add(_risk_title(level), remarks.on_risk(tests, level), f"{LONG.var(level)}_pinball")
    if "quotes" in tests:
        own = tests["quotes"]
        shape = remarks.on_shape((own[f"{name}_uniformity"] for name in QUOTE_PITS), "quotes")
        add(QUOTES_TITLE, [shape, *remarks.on_memory(own["ljung_box"])], "quotes_log_loss")
    return findings or [
        Finding("All", UNKNOWN, "No bar was forecast and scored.", "Give it more history.")
    ]


def judge_risk(tests: Tests, config: Config) -> list[Finding]:
    """The verdict on VaR and ES alone, as a rival gets it."""
    return [
        _finding(_risk_title(level), list(remarks.on_risk(tests, level)), {})
        for level in _tested_levels(tests, config)
    ]


def judge_in_sample(target: str, fit: Fit[Any], tests: Mapping[str, HypothesisTest]) -> Finding:
    """The verdict on the specification that SIC chose in a study."""
    found = []
    runs = tests.get("runs")
    if runs is not None and runs.p_value < SIGNIFICANT and runs.statistic < 0:
        found.append(Remark(UNKNOWN, "Zeros come in clusters."))
    found.append(Remark(UNKNOWN, f"SIC chooses {fit.model!r}."))
    uniformity = [test for kind, test in tests.items() if kind.endswith("uniformity")]
    found.append(remarks.on_shape(uniformity, target))
    found += remarks.on_memory(tests["ljung_box" if target == "quotes" else "independence"])
    return _finding(TITLES[target], found, {})


def _tested_levels(tests: Tests, config: Config) -> list[float]:
    return [level for level in config.risk_levels if LONG.var(level) in tests]


def _risk_title(level: float) -> str:
    return f"{100 * level:g}% VaR and ES"


def _finding(title: str, found: list[Remark], rivals: Mapping[str, HypothesisTest]) -> Finding:
    """The worst grade among the remarks, with all their texts and each piece of advice once."""
    grade = max((remark.grade for remark in found), key=GRADES.index, default=UNKNOWN)
    texts = [remark.text for remark in found]
    advice = [remark.advice for remark in found if remark.advice and remark.grade in (FAIR, POOR)]
    gaps = {name: _gap(test) for name, test in rivals.items()}
    if gaps:
        standings = [_standing(name, gap) for name, gap in gaps.items()]
        texts.append(f"Its loss is {', and '.join(standings)}.")
    better = [name for name, gap in gaps.items() if gap > _GAP_WORTH_A_CHANGE]
    if better:
        advice.append(f"Consider {' or '.join(better)} in its place.")
    return Finding(title, grade, " ".join(texts), " ".join(dict.fromkeys(advice)))


def _gap(test: HypothesisTest) -> float:
    """How far the model's loss lies above a rival's, as a share, or 0 if that may be chance."""
    ours = test.details["loss"]
    theirs = test.details["rival_loss"]
    if theirs and test.p_value < RIVAL_SIGNIFICANT:
        return (ours - theirs) / abs(theirs)
    return 0.0


def _standing(rival: str, gap: float) -> str:
    if abs(gap) > _GAP_WORTH_NAMING:
        return f"{abs(gap):.0%} {'above' if gap > 0 else 'below'} that of {rival}"
    return f"about that of {rival}"
