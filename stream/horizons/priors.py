"""The features of each regression, and their coefficients for a new symbol.

Each `Prior` is a mean and a standard deviation. The features are:

    one             The constant.
    length          The log of the window's length, over half an hour or one day.
    NAME_k          What is left over the window of a channel's news at the kth half-life.
    NAME_pattern    The log of its time-of-day pattern, which is thus trusted more or less.
    traded          All the news in how often bars have a trade.
    few             1 / √(the trades or moves that the window expects).
    floor           How much rarer than usual a window with a trade is, in logs.
    odds            The log odds of the first guess at a zero.
    noise           The share of the variance that is bounce. News is weighted by the rest of it.
    drift_length    `length`, weighted in the same way.
    spread, away    How wide the book is, and how far its mid lies from the last price.
    rough           The log of the variance of single bars, over that of the swings.
    to_mid, to_smoothed, imbalance, swing
                    Distances that the price may go, as returns. See `activity.ACTIVITY`.
    young           1 / (1 + the days seen), which widens a new symbol's densities.
    days_off        The log of 1 + the days without trading, for each day with it.
    sigma           The first guess at a day's volatility, times the days.
    falls_k         How much more than half of the recent variance came in falls.
"""

from zerocast.stream.horizons.regression import Prior, Regression
from zerocast.stream.horizons.window_model import ReturnModel, VolumeModel


def _news(name: str, *means: float, deviation: float) -> dict[str, Prior]:
    """A channel's news at each half-life, from the fastest on."""
    return {f"{name}_{k}": Prior(mean, deviation) for k, mean in enumerate(means)}


def _zero(name: str, one: float = 0.0, odds: float = 0.0) -> Regression:
    return Regression(name, {"one": Prior(one, 0.5), "odds": Prior(odds, 0.15)})


INTRADAY_VOLUME = VolumeModel(
    zero=_zero("volume_zero", one=-0.3, odds=0.05),
    scale=Regression(
        "volume_scale",
        {
            "one": Prior(0.22, 0.1),
            "length": Prior(0.015, 0.025),
            "few": Prior(-0.1, 0.2),
            "floor": Prior(0.55, 0.15),
            **_news("volume", 0.5, 0.6, 0.75, 0.75, deviation=0.12),
            **_news("trades", 0.2, 0.2, 0.3, 0.3, deviation=0.15),
            **_news("quotes", 0.05, 0.0, 0.0, 0.0, deviation=0.12),
            **_news("variance", 0.0, 0.0, 0.0, 0.0, deviation=0.05),
            "volume_pattern": Prior(0.0, 0.1),
            "trades_pattern": Prior(0.0, 0.15),
        },
    ),
    width=Regression(
        "volume_width",
        {
            "one": Prior(0.25, 0.3),
            "length": Prior(-0.04, 0.06),
            "few": Prior(0.0, 0.3),
            "volume_pattern": Prior(-0.07, 0.1),
            "traded": Prior(0.0, 0.1),
        },
    ),
    skew=Regression("volume_skew", {"one": Prior(0.05, 0.1), "few": Prior(-0.15, 0.15)}),
    tails=Regression("volume_tails", {"one": Prior(0.12, 0.07), "few": Prior(0.0, 0.1)}),
    forgetting=0.98,
)

INTRADAY_RETURN = ReturnModel(
    zero=_zero("return_zero", one=-0.35, odds=-0.15),
    centre=Regression(
        "return_centre",
        {
            "to_mid": Prior(0.75, 0.2),
            "to_smoothed_with_book": Prior(0.1, 0.2),
            "to_smoothed": Prior(0.55, 0.4),
            "imbalance": Prior(0.35, 0.3),
            "swing": Prior(0.0, 0.05),
        },
    ),
    scale=Regression(
        "return_scale",
        {
            "one": Prior(-0.03, 0.25),
            "drift_length": Prior(-0.02, 0.06),
            "noise": Prior(0.0, 0.3),
            "few": Prior(-0.2, 0.2),
            "spread": Prior(0.15, 0.2),
            "rough": Prior(0.0, 0.1),
            "away": Prior(0.1, 0.1),
            **_news("variance", 0.12, 0.12, 0.12, 0.12, deviation=0.08),
            **_news("range", 0.17, 0.17, 0.17, 0.17, deviation=0.1),
            **_news("swing", 0.05, 0.05, 0.05, 0.05, deviation=0.05),
            **_news("trades", 0.0, 0.0, 0.1, 0.1, deviation=0.15),
            **_news("quotes", 0.0, 0.0, 0.1, 0.1, deviation=0.15),
            "variance_pattern": Prior(0.0, 0.1),
            "trades_pattern": Prior(0.05, 0.15),
        },
    ),
    tail=Regression(
        "return_tail",
        {"one": Prior(-0.6, 0.12), "length": Prior(-0.03, 0.04), "few": Prior(0.0, 0.2)},
    ),
    forgetting=0.98,
    learns_between=(0.8, 2.6),
)

DAYS_VOLUME = VolumeModel(
    zero=_zero("days_volume_zero"),
    scale=Regression(
        "days_volume_scale",
        {
            "one": Prior(0.2, 0.15),
            "length": Prior(0.01, 0.01),
            "days_off": Prior(0.0, 0.05),
            **_news("volume", 0.45, 0.8, 0.9, deviation=0.2),
        },
    ),
    width=Regression(
        "days_volume_width",
        {"one": Prior(0.0, 0.4), "length": Prior(-0.12, 0.01), "young": Prior(0.5, 0.01)},
    ),
    skew=Regression("days_volume_skew", {"one": Prior(0.15, 0.1)}),
    tails=Regression("days_volume_tails", {"one": Prior(0.1, 0.07)}),
    forgetting=0.998,
)


def _after_the_close(name: str, tail: float) -> ReturnModel:
    return ReturnModel(
        zero=_zero(f"{name}_zero"),
        centre=Regression(f"{name}_centre", {"sigma": Prior(0.0, 0.1)}),
        scale=Regression(
            f"{name}_scale",
            {
                "one": Prior(0.0, 0.15),
                "young": Prior(0.3, 0.01),
                "days_off": Prior(0.0, 0.1),
                **_news("range", 0.25, 0.35, 0.35, deviation=0.1),
                **_news("night", 0.05, 0.1, 0.1, deviation=0.07),
                **_news("day", 0.0, 0.0, 0.05, deviation=0.07),
                **_news("falls", 0.15, 0.15, 0.1, deviation=0.15),
            },
        ),
        tail=Regression(f"{name}_tail", {"one": Prior(tail, 0.15), "length": Prior(-0.1, 0.01)}),
        forgetting=0.997,
        learns_between=(1.5, 2.4),
    )


DAYS_RETURN = _after_the_close("days", tail=-0.55)
NIGHT_RETURN = _after_the_close("night", tail=-0.3)
