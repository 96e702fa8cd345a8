"""The duration model on real trades: fitted on four fifths of them, and judged on the rest."""

import datasets
import numpy as np
import pandas as pd

from zerocast.models import Spline, ZeroAugmentedACD
from zerocast.replay import trade_durations

# For each set, the resolution in milliseconds, and some pairs of (within, elapsed) in seconds.
CASES = [
    ("ibm1990", 1000, [(10, 0), (60, 0), (60, 60)]),
    ("ibm", 1000, [(5, 0), (5, 10)]),
    ("ibm", 1, [(5, 0), (5, 10)]),
]


def study(name: str, milliseconds: int, questions: list[tuple[int, int]]) -> None:
    _, session = datasets.SETS[name]
    rows = trade_durations(datasets.read(name), session, resolution=f"{milliseconds}ms")
    earlier = rows[: 4 * len(rows) // 5]
    later = rows[len(earlier) :]
    seconds = later["duration"].to_numpy()
    print(f"{name}: {len(rows):,} durations, {(rows['duration'] == 0).mean():.1%} of them zero")
    model = ZeroAugmentedACD(season=Spline())
    fit = model.fit(earlier["duration"], time_of_day=earlier["time_of_day"])
    forecasts = fit.filter().run(seconds, time_of_day=later["time_of_day"])
    print(fit.summary())

    table = []
    for within, elapsed in questions:
        # Stamps are rounded, so a duration above k steps is one that rounds to k + 1 or more.
        passed = elapsed + milliseconds / 2000
        waiting = seconds > passed
        is_quiet = seconds[waiting] > passed + within
        chance = forecasts.survival(within, passed)[waiting]
        usual = (earlier["duration"] > passed + within).sum() / (earlier["duration"] > passed).sum()
        table.append(
            {
                "within": within,
                "elapsed": elapsed,
                "cases": len(chance),
                "forecast": chance.mean(),
                "seen": is_quiet.mean(),
                "brier": np.mean((chance - is_quiet) ** 2),
                "brier_of_share": np.mean((usual - is_quiet) ** 2),
                "expected_wait": forecasts.expected_wait(passed)[waiting].mean(),
                "wait": (seconds[waiting] - passed).mean(),
            }
        )
    print(pd.DataFrame(table).round(3).to_string(index=False))


if __name__ == "__main__":
    for case in CASES:
        study(*case)
