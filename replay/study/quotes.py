"""The study of bid and ask changes: the integer count hurdle model, with and without its extras."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models import MICH, Model, diagnostics
from zerocast.models.core.fit import evidence_of
from zerocast.models.diagnostics.serial import normal_scores
from zerocast.models.distributions.internal import take
from zerocast.replay.report.calibration_charts import qq_plot
from zerocast.replay.report.quote_charts import quote_densities
from zerocast.replay.report.study_charts import cross_correlations
from zerocast.replay.scoring.assessment import QUOTE_LAGS
from zerocast.replay.scoring.columns import QUOTES_TITLE
from zerocast.replay.study.findings import Study
from zerocast.replay.study.steps import StudyInputs, fit_best

_DRAWS_FOR_EACH_BAR = 3


def study_quotes(study: Study, inputs: StudyInputs) -> None:
    changes = inputs.bars[["bid_change", "ask_change"]]
    spread = inputs.bars["spread"]
    if not changes["bid_change"].any():
        return
    study.describe("Bid change in ticks", changes["bid_change"])
    study.describe("Ask change in ticks", changes["ask_change"])
    study.describe("Spread in ticks", spread)
    fit = fit_best(study, inputs, "quotes", _specifications(inputs), changes, {"spread": spread})

    forecasts = fit.forecasts
    observed = evidence_of(fit).sample.observed
    pits = pd.DataFrame(forecasts.pits(observed, inputs.uniforms))
    residuals = fit.fitted[["bid_residual", "ask_residual"]]
    spread_residuals = fit.fitted["spread_residual"]
    scores = normal_scores(pits[["bid", "ask_given_bid"]])
    tests = {f"{name}_uniformity": diagnostics.uniformity_test(pits[name]) for name in pits}
    tests |= {
        "ljung_box": diagnostics.ljung_box_test(scores, QUOTE_LAGS),
        "residuals": diagnostics.ljung_box_test(residuals, QUOTE_LAGS),
        "spread's residuals": diagnostics.ljung_box_test(spread_residuals),
        "joint frequencies": diagnostics.joint_frequency_test(observed, forecasts, reach=1),
        "inflation": fit.wald_test("inflation"),
        "error_correction": fit.wald_test("error_correction"),
    }
    study.judge("quotes", fit, tests)

    seen = np.flatnonzero(pits["bid"].notna())
    draws = take(forecasts, seen).sample((_DRAWS_FOR_EACH_BAR, len(seen)), rng=0)
    study.charts += [
        *quote_densities(observed[seen], draws, spread.to_numpy()[seen]),
        qq_plot("quotes", QUOTES_TITLE, {name.replace("_", " "): pits[name] for name in pits}),
        *cross_correlations(residuals, spread_residuals),
    ]


def _specifications(inputs: StudyInputs) -> list[Model[Any]]:
    harmonics = 0 if inputs.config.is_daily else 2
    mich = partial(MICH, copula="auto", symmetric=True, harmonics=harmonics)
    return [
        mich(points=(), round_sizes=(), error_correction=False),
        mich(points=(), round_sizes=()),
        mich(),
    ]
