"""Test results in plain words.

On many bars a tiny flaw is significant. So a flaw counts only if it is both significant and of some
size, and its size alone decides between "slightly off" and "not calibrated".
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from zerocast.models import Fit, HypothesisTest
from zerocast.replay.scoring.assessment import QUOTE_PITS, Tests
from zerocast.stream import Config
from zerocast.stream.targets.channels import level_name

GRADES = UNKNOWN, GOOD, FAIR, POOR = (
    "too little data",
    "calibrated",
    "slightly off",
    "not calibrated",
)
# A symbol has some thirty tests, and a true model should pass them all.
_SIGNIFICANT = 0.002
# The sizes from which a flaw is slight, and from which it is grave.
_DISTANCE, _GAP, _CORRELATION = (0.02, 0.05), (0.02, 0.05), (0.05, 0.2)
_TOO_MANY, _TOO_FEW, _SHORTFALL = (1.2, 1.5), (1.25, 2.0), (0.1, 0.3)
_IN_A_ROW = (2.5, math.inf)
_WORTH_NAMING, _WORTH_A_CHANGE = 0.01, 0.05
_LEAST_EXPECTED_BREACHES = 3

_SHAPE_ADVICE = {
    "volume": "Try another volume model, or a longer interval.",
    "return": "Try a longer refit_window. On coarse ticks, the default model does best.",
    "quotes": "Try quotes.symmetric = false, or the other copula.",
}
_MEMORY_ADVICE = "Try other covariates, more frequent refits, or more lags in a paper's model."


class Finding(NamedTuple):
    forecast: str
    grade: str
    text: str
    advice: str = ""


class _Remark(NamedTuple):
    grade: str
    text: str
    advice: str = ""


def judge(tests: Tests, comparisons: Tests, config: Config) -> list[Finding]:
    def finding(title: str, remarks: Iterable[_Remark], loss: str) -> Finding:
        rivals = comparisons.get(loss, {})
        summed = _summed_up(title, [*remarks], _standing(rivals))
        better = [name for name, test in rivals.items() if _gap(test) > _WORTH_A_CHANGE]
        advice = f"Consider {' or '.join(better)} in its place." * bool(better)
        return summed._replace(advice=f"{summed.advice} {advice}".strip())

    found = []
    for name, title, nothing in (("volume", "Volume", "trade"), ("return", "Returns", "move")):
        if name in tests:
            remarks = [
                _shape(tests[name]["uniformity"], name),
                *_memory(tests[name]["independence"]),
            ]
            found.append(
                finding(
                    title, remarks, f"{name}_pinball" if name == "volume" else "return_log_loss"
                )
            )
            found.append(
                finding(f"Chance of no {nothing}", _zeros(tests[f"{name}_p_zero"]), f"{name}_brier")
            )
    for level in config.risk_levels:
        if (name := f"return_var_{level_name(level)}") in tests:
            found.append(finding(risk_title(level), risk_remarks(tests, level), f"{name}_pinball"))
    if quotes := tests.get("quotes"):
        each = (quotes[f"{name}_uniformity"] for name in QUOTE_PITS)
        worst = max(each, key=lambda test: test.details.get("distance", 0.0))
        remarks = [_shape(worst, "quotes"), *_memory(quotes["ljung_box"])]
        found.append(finding("Bid and ask", remarks, "quotes_log_loss"))
    return found


def judge_risk(tests: Tests, config: Config) -> list[Finding]:
    """Of VaR and ES alone."""
    levels = [q for q in config.risk_levels if f"return_var_{level_name(q)}" in tests]
    return [_summed_up(risk_title(q), [*risk_remarks(tests, q)], "") for q in levels]


def judge_in_sample(
    name: str, title: str, fit: Fit[Any], tests: Mapping[str, HypothesisTest]
) -> list[Finding]:
    """Of the specification that SIC chose."""
    uniformity = [test for kind, test in tests.items() if kind.endswith("uniformity")]
    remarks = [
        _Remark(UNKNOWN, f"SIC chooses {fit.model!r}."),
        _shape(max(uniformity, key=lambda test: test.details.get("distance", 0.0)), name),
        *_memory(tests["ljung_box" if name == "quotes" else "independence"]),
    ]
    if "runs" in tests and tests["runs"].p_value < _SIGNIFICANT and tests["runs"].statistic < 0:
        remarks.insert(0, _Remark(UNKNOWN, "Zeros come in clusters."))
    return [_summed_up(title, remarks, "")]


def risk_title(level: float) -> str:
    return f"{100 * level:g}% VaR and ES"


def worst_grade(grades: Iterable[str]) -> str:
    return max(grades, key=GRADES.index, default=UNKNOWN)


def _summed_up(title: str, remarks: list[_Remark], standing: str) -> Finding:
    grade = worst_grade(remark.grade for remark in remarks)
    advice = dict.fromkeys(remark.advice for remark in remarks if remark.grade in (FAIR, POOR))
    text = " ".join(filter(None, [*(remark.text for remark in remarks), standing]))
    return Finding(title, grade, text, " ".join(advice))


def _grade(test: HypothesisTest, size: float, limits: tuple[float, float]) -> str:
    if not (test.p_value < _SIGNIFICANT and size > limits[0]):
        return GOOD
    return FAIR if size <= limits[1] else POOR


def _unknown(test: HypothesisTest) -> _Remark:
    return _Remark(UNKNOWN, f"It cannot be judged yet: {test.note.partition(': ')[2]}.")


def _shape(test: HypothesisTest, name: str) -> _Remark:
    if math.isnan(test.p_value):
        return _unknown(test)
    distance, counts = test.details["distance"], test.details["counts"]
    outside = (counts[0] + counts[-1]) / counts.sum()
    grade = _grade(test, distance, _DISTANCE)
    text = (
        f"Its probabilities are {'right to within' if grade == GOOD else 'off by up to'} "
        f"{100 * distance:.1f} percentage points, and {outside:.1%} of outcomes fell outside its "
        "90% band."
    )
    return _Remark(grade, text, _SHAPE_ADVICE[name])


def _memory(test: HypothesisTest) -> Iterator[_Remark]:
    size = test.details.get("largest_correlation", 0.0)
    if (grade := _grade(test, size, _CORRELATION)) != GOOD:
        yield _Remark(
            grade, f"Its errors linger, with a correlation of up to {size:.2f}.", _MEMORY_ADVICE
        )


def _zeros(tests: Mapping[str, HypothesisTest]) -> Iterator[_Remark]:
    test = tests["reliability"]
    if "forecast" not in test.details:
        yield _unknown(test)
        return
    figures = test.details
    text = f"It forecast {figures['forecast']:.1%} on average, and {figures['observed']:.1%} came."
    if math.isnan(test.p_value):
        never = figures["forecast"] == 0 and figures["observed"] > _GAP[1]
        yield _Remark(POOR if never else UNKNOWN, text, "Give the model a zero model.")
        return
    if (grade := _grade(test, figures["gap"], _GAP)) != GOOD:
        text += (
            f" From its low to its high forecasts, it misses by {100 * figures['gap']:.1f} points."
        )
    yield _Remark(grade, text, "Try a zero model with more lags, or with covariates.")
    yield from _memory(tests["ljung_box"])


def risk_remarks(tests: Tests, level: float) -> Iterator[_Remark]:
    for side, prefix in (("long", "return"), ("short", "return_short")):
        each = tests[f"{prefix}_var_{level_name(level)}"]
        count = each["kupiec"].details
        if math.isnan(each["kupiec"].p_value):
            yield _unknown(each["kupiec"])
            return
        yield (coverage := _coverage(each["kupiec"], side, level))
        in_a_row = each["christoffersen"].details["breaches_in_a_row"]
        times = in_a_row * count["bars"] / max(count["breaches"], 1) ** 2
        if (grade := _grade(each["christoffersen"], times, _IN_A_ROW)) != GOOD:
            text = f"After a breach, another is {times:.1f} times as likely."
            yield _Remark(grade, text, _MEMORY_ADVICE)
        ratio = each["shortfall"].details.get("ratio", 1.0)
        if (grade := _grade(each["shortfall"], abs(ratio - 1), _SHORTFALL)) != GOOD:
            text = f"Its losses beyond the VaR came to {ratio:,.2f} times the ES."
            yield _Remark(grade, text, _SHAPE_ADVICE["return"] * (coverage.grade == GOOD))


def _coverage(test: HypothesisTest, side: str, level: float) -> _Remark:
    count = test.details
    breached, reached = count["breaches"], count["breaches"] + count["ties"]
    text = f"{side.title()}: breached in {breached / count['bars']:.2%} of {count['bars']:,} bars"
    if breached > count["expected"]:
        grade = _grade(test, breached / count["expected"], _TOO_MANY)
        text += f", {breached / count['expected']:.1f} times too often" * (grade != GOOD)
        advice = f"Risk is understated. {_SHAPE_ADVICE['return']}"
    else:
        grade = _grade(test, count["expected"] / max(reached, 0.5), _TOO_FEW)
        if grade != GOOD:
            text += f" and reached in {reached / count['bars']:.2%}" * (reached > 1.2 * breached)
            text += ", which is too cautious"
        elif reached > 1.2 * breached and breached < 0.7 * count["expected"]:
            text += " (rightly few, as prices move in ticks)"
        advice = f"Risk is overstated. {_SHAPE_ADVICE['return']}"
    if grade == GOOD and count["expected"] < _LEAST_EXPECTED_BREACHES:
        return _Remark(UNKNOWN, f"{text}: too few to judge.")
    return _Remark(grade, f"{text}.", advice)


def _gap(test: HypothesisTest) -> float:
    """How far the model's loss lies above a rival's, or 0 if that may be chance."""
    ours, theirs = test.details["loss"], test.details["rival_loss"]
    return (ours - theirs) / abs(theirs) if theirs and test.p_value < 0.05 else 0.0


def _standing(rivals: Mapping[str, HypothesisTest]) -> str:
    parts = []
    for name, test in rivals.items():
        if abs(gap := _gap(test)) > _WORTH_NAMING:
            parts.append(f"{abs(gap):.0%} {'above' if gap > 0 else 'below'} that of {name}")
        else:
            parts.append(f"about that of {name}")
    return f"Its loss is {', and '.join(parts)}." if parts else ""
