"""The choice between specifications."""

import math

import pytest
from specimens import TRUTHS, draw

from zerocast.models import (
    ACM,
    Constant,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)

GARCH_T = ZeroAdjustedGARCH(zeros=ACM(), innovations="t")


def test_sic_chooses_the_true_lags_and_zero_model():
    model = ZeroAugmentedMEM(2, 1, zeros=ACM(2, 1))
    volumes = model.simulate(TRUTHS[model] | {"alpha1": 0.14, "alpha2": -0.09}, 20_000, rng=0)
    selection = ZeroAugmentedMEM().select(volumes, p=[1, 2, 3], zeros=[Constant(), ACM(2, 1)])
    assert selection.best.model == model
    assert selection.table["sic"].is_monotonic_increasing
    assert selection.table["sic"].tolist() == [fit.sic for fit in selection.fits]
    assert selection.best.sic == pytest.approx(
        -2 * selection.best.loglikelihood + 13 * math.log(20_000)
    )


def test_a_rival_that_the_data_cannot_carry_is_listed_with_its_reason():
    selection = ZeroAdjustedGARCH().select(draw(GARCH_T, 6_000)[0][:60], p=[1, 20])
    assert selection.fits[1] is None
    assert "too little data" in repr(selection)
