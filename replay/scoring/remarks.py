"""Single test results in plain words.

On many bars a tiny flaw is significant. So a flaw counts only if it is both significant and of some
size, and its size alone decides between "slightly off" and "not calibrated".
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from zerocast.models import HypothesisTest
from zerocast.replay.scoring.assessment import Tests
from zerocast.replay.scoring.columns import POSITIONS

UNKNOWN = "too little data"
GOOD = "calibrated"
FAIR = "slightly off"
POOR = "not calibrated"
GRADES = (UNKNOWN, GOOD, FAIR, POOR)

SIGNIFICANT = 0.002
"""A symbol has some thirty tests, and a true model should pass them all."""


class FlawSizes(NamedTuple):
    """The sizes above which a significant flaw is slight, and above which it is grave."""

    slight: float
    grave: float

    def grade(self, test: HypothesisTest, size: float) -> str:
        if not (test.p_value < SIGNIFICANT and size > self.slight):
            return GOOD
        return FAIR if size <= self.grave else POOR


_PIT_DISTANCE = FlawSizes(0.02, 0.05)
_ZERO_GAP = FlawSizes(0.02, 0.05)
_CORRELATION = FlawSizes(0.05, 0.2)
_TOO_MANY_BREACHES = FlawSizes(1.2, 1.5)
_TOO_FEW_BREACHES = FlawSizes(1.25, 2.0)
_BREACHES_IN_A_ROW = FlawSizes(2.5, math.inf)
_SHORTFALL_ERROR = FlawSizes(0.1, 0.3)
_FEWEST_EXPECTED_BREACHES = 3

_SHAPE_ADVICE = {
    "volume": "Try another volume model, or a longer interval.",
    "return": "Try a longer refit_window. On coarse ticks, the default model does best.",
    "quotes": "Try quotes.symmetric = false, or the other copula.",
}
_MEMORY_ADVICE = "Try other covariates, more frequent refits, or more lags in a paper's model."


class Remark(NamedTuple):
    """What one test shows. Its advice is given only if the grade calls for it."""

    grade: str
    text: str
    advice: str = ""


def on_shape(uniformity_tests: Iterable[HypothesisTest], target: str) -> Remark:
    """On the test whose PITs lie furthest from uniform."""
    test = max(uniformity_tests, key=lambda each: each.details.get("distance", 0.0))
    if math.isnan(test.p_value):
        return _cannot_judge(test)
    distance = test.details["distance"]
    counts = test.details["counts"]
    outside = (counts[0] + counts[-1]) / counts.sum()
    grade = _PIT_DISTANCE.grade(test, distance)
    text = (
        f"Its probabilities are {'right to within' if grade == GOOD else 'off by up to'} "
        f"{100 * distance:.1f} percentage points, and {outside:.1%} of outcomes fell outside its "
        "90% band."
    )
    return Remark(grade, text, _SHAPE_ADVICE[target])


def on_memory(test: HypothesisTest) -> Iterator[Remark]:
    """On autocorrelated errors, if there are any."""
    size = test.details.get("largest_correlation", 0.0)
    grade = _CORRELATION.grade(test, size)
    if grade != GOOD:
        text = f"Its errors linger, with a correlation of up to {size:.2f}."
        yield Remark(grade, text, _MEMORY_ADVICE)


def on_zeros(tests: Mapping[str, HypothesisTest]) -> Iterator[Remark]:
    """On the chance of a zero."""
    test = tests["reliability"]
    figures = test.details
    if "forecast" not in figures:
        yield _cannot_judge(test)
        return
    text = f"It forecast {figures['forecast']:.1%} on average, and {figures['observed']:.1%} came."
    if math.isnan(test.p_value):
        ignores_zeros = figures["forecast"] == 0 and figures["observed"] > _ZERO_GAP.grave
        yield Remark(POOR if ignores_zeros else UNKNOWN, text, "Give the model a zero model.")
        return
    gap = figures["gap"]
    grade = _ZERO_GAP.grade(test, gap)
    if grade != GOOD:
        text += f" From its low to its high forecasts, it misses by {100 * gap:.1f} points."
    yield Remark(grade, text, "Try a zero model with more lags, or with covariates.")
    yield from on_memory(tests["ljung_box"])


def on_risk(tests: Tests, level: float) -> Iterator[Remark]:
    """On the VaR and ES of both positions at one level."""
    for position in POSITIONS:
        own = tests[position.var(level)]
        yield from on_one_risk(own, f"{position.name.title()}:", "bars")
        if math.isnan(own["kupiec"].p_value):
            return


def on_one_risk(tests: Mapping[str, HypothesisTest], opening: str, unit: str) -> Iterator[Remark]:
    """On one VaR and its ES. The text begins with `opening`, and counts in `unit`."""
    if math.isnan(tests["kupiec"].p_value):
        yield _cannot_judge(tests["kupiec"])
        return
    coverage = _on_coverage(tests["kupiec"], opening, unit)
    yield coverage
    yield from _on_clusters(tests["christoffersen"], tests["kupiec"])
    yield from _on_shortfall(tests["shortfall"], coverage)


def _cannot_judge(test: HypothesisTest) -> Remark:
    reason = test.note.partition(": ")[2]
    return Remark(UNKNOWN, f"It cannot be judged yet: {reason}.")


def _on_coverage(test: HypothesisTest, opening: str, unit: str) -> Remark:
    bars = test.details["bars"]
    expected = test.details["expected"]
    breached = test.details["breaches"]
    # Prices move in ticks, so many a loss equals the VaR without breaching it.
    reached = breached + test.details["ties"]
    has_many_ties = reached > 1.2 * breached
    text = f"{opening} breached in {breached / bars:.2%} of {bars:,} {unit}"
    if breached > expected:
        advice = f"Risk is understated. {_SHAPE_ADVICE['return']}"
        grade = _TOO_MANY_BREACHES.grade(test, breached / expected)
        if grade != GOOD:
            text += f", {breached / expected:.1f} times too often"
    else:
        advice = f"Risk is overstated. {_SHAPE_ADVICE['return']}"
        grade = _TOO_FEW_BREACHES.grade(test, expected / max(reached, 0.5))
        if grade != GOOD and has_many_ties:
            text += f" and reached in {reached / bars:.2%}, which is too cautious"
        elif grade != GOOD:
            text += ", which is too cautious"
        elif has_many_ties and breached < 0.7 * expected:
            text += " (rightly few, as prices move in ticks)"
    if grade == GOOD and expected < _FEWEST_EXPECTED_BREACHES:
        return Remark(UNKNOWN, f"{text}: too few to judge.")
    return Remark(grade, f"{text}.", advice)


def _on_clusters(test: HypothesisTest, coverage: HypothesisTest) -> Iterator[Remark]:
    breaches = max(coverage.details["breaches"], 1)
    times = test.details["breaches_in_a_row"] * coverage.details["bars"] / breaches**2
    grade = _BREACHES_IN_A_ROW.grade(test, times)
    if grade != GOOD:
        text = f"After a breach, another is {times:.1f} times as likely."
        yield Remark(grade, text, _MEMORY_ADVICE)


def _on_shortfall(test: HypothesisTest, coverage: Remark) -> Iterator[Remark]:
    ratio = test.details.get("ratio", 1.0)
    grade = _SHORTFALL_ERROR.grade(test, abs(ratio - 1))
    if grade != GOOD:
        text = f"Its losses beyond the VaR came to {ratio:,.2f} times the ES."
        # A wrong coverage has given this advice already.
        yield Remark(grade, text, _SHAPE_ADVICE["return"] if coverage.grade == GOOD else "")
