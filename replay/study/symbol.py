"""The whole study of one symbol."""

import warnings

import pandas as pd

from zerocast.models import ConvergenceWarning, TooLittleData
from zerocast.replay.scoring.columns import TITLES
from zerocast.replay.scoring.known_bars import known_bars
from zerocast.replay.scoring.remarks import UNKNOWN
from zerocast.replay.scoring.verdict import Finding
from zerocast.replay.study.findings import Study
from zerocast.replay.study.quotes import study_quotes
from zerocast.replay.study.returns import study_returns
from zerocast.replay.study.steps import StudyInputs
from zerocast.replay.study.volume import study_volume
from zerocast.stream import Config
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.config.settings import resolved

_PARTS = {"volume": study_volume, "return": study_returns, "quotes": study_quotes}


def study_symbol(symbol: str, bars: pd.DataFrame, config: Config, bootstrap: int) -> Study:
    """Study the bars that a refit would see at the end of a symbol's history."""
    parsed = resolved(config)
    inputs = StudyInputs(_refit_window(bars, parsed), parsed, bootstrap)
    study = Study(symbol, len(inputs.bars))
    # The table of specifications shows which fits did not converge.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        for target, part in _PARTS.items():
            try:
                part(study, inputs)
            except TooLittleData as error:
                text = f"No model can be fitted: {str(error).partition(': ')[2]}."
                study.findings.append(Finding(TITLES[target], UNKNOWN, text))
    return study


def _refit_window(bars: pd.DataFrame, config: ResolvedConfig) -> pd.DataFrame:
    bars = known_bars(bars, config)
    if config.settings.idle_days == "skip" and not config.is_daily:
        day = (bars["time_of_day"].diff() <= 0).cumsum()
        is_active = (bars["trades"] > 0) | bars["bid"].notna()
        bars = bars[is_active.groupby(day).transform("any")]
    return bars.tail(config.window_bars).reset_index(drop=True)
