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
from zerocast.stream.config.settings import resolved

_PARTS = {"volume": study_volume, "return": study_returns, "quotes": study_quotes}


def study_symbol(symbol: str, bars: pd.DataFrame, config: Config, bootstrap: int) -> Study:
    """Study the last `refit_window` of a symbol's bars, which must hold no idle day."""
    own = resolved(config.for_symbol(symbol))
    window = known_bars(bars, own).tail(own.window_bars).reset_index(drop=True)
    inputs = StudyInputs(window, own, bootstrap)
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
