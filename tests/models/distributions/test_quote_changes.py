"""The joint density of the quotes, against scipy, mpmath and its own full grid."""

import itertools
import json

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from zerocast.models import (
    Distribution,
    GaussianCopula,
    GaussianMatrixCopula,
    InputError,
    IntegerHurdle,
    JoeClayton,
    JointCounts,
    QuoteChanges,
)

BID = IntegerHurdle(0.2, 0.3, 1.5, 2.5, 1.7, round_sizes=(5, 10), round_shares=(0.2, 0.05))
ASK = IntegerHurdle(0.35, 0.1, 4.0, 0.01, 30.0)
POINTS = {"points": ((0, 0), (-5, 0), (1, 1)), "inflation": (0.2, 0.03, 0.01)}
COPULAS = [
    None,
    JoeClayton(0.35, 0.18),
    JoeClayton(0.99, 0.95),
    GaussianCopula(-0.6),
    GaussianCopula(0.95),
]
MATRIX = GaussianMatrixCopula([[1, 0.7, -0.7], [0.7, 1, -0.4], [-0.7, -0.4, 1]])
BOOKS = [
    QuoteChanges(BID, ASK, spread, copula=copula, independent_share=1e-3, **POINTS)
    for copula, spread in zip(COPULAS, [2, 5, 1, 3, 1], strict=True)
]


def grid(quotes, reach=60):
    bid, ask = np.meshgrid(*[np.arange(-reach, reach + 1)] * 2, indexing="ij")
    return bid, ask, quotes.pmf(np.stack([bid, ask], axis=-1))


@pytest.mark.parametrize("side", [BID, ASK])
def test_a_side_agrees_with_scipy_and_with_its_samples(side):
    ticks = np.arange(-200, 201)
    expected = np.where(ticks == 0, side.p_zero, 0.0)
    for sign, p, scale in ((-1, side.p_down, side.scale_down), (1, side.p_up, side.scale_up)):
        sizes = stats.nbinom(side.kappa, side.kappa / (side.kappa + scale))
        law = (1 - sum(side.round_shares)) * sizes.pmf(np.abs(ticks)) / sizes.sf(0)
        for size, share in zip(side.round_sizes, side.round_shares, strict=True):
            law += share * (np.abs(ticks) == size)
        expected += (sign * ticks > 0) * p * law
    np.testing.assert_allclose(np.exp(side.logpdf(ticks)), expected, rtol=1e-9, atol=1e-300)
    np.testing.assert_allclose(side.cdf(ticks), expected.cumsum(), atol=1e-12)
    assert expected.sum() == pytest.approx(1)
    assert [side.mean, side.variance + side.mean**2] == pytest.approx(
        [ticks @ expected, ticks**2 @ expected]
    )
    draws = np.sort(side.sample(100_000, rng=2))
    assert np.abs(draws.searchsorted(ticks, "right") / len(draws) - side.cdf(ticks)).max() < 0.006


def joe_clayton(copula, *u):
    upper = 1 / mpmath.log(2 - mpmath.mpf(copula.tau_upper), 2)
    lower = -1 / mpmath.log(mpmath.mpf(copula.tau_lower), 2)
    inner = sum((1 - (1 - each) ** upper) ** -lower - 1 for each in u) + 1
    return 1 - (1 - inner ** (-1 / lower)) ** (1 / upper)


def our_log_cell(copula, *sides):
    logs = [[[float(mpmath.log(abs(end - u))) for u in side] for side in sides] for end in (0, 1)]
    return float(copula._log_cell(*np.array(logs)))


EDGES = ["1e-30", "1e-9", "0.02", "0.4", "0.400001", "0.9", "0.97", "0.999999", "0." + "9" * 20]


@pytest.mark.parametrize("taus", [(0.05, 0.25), (0.001, 0.9), (0.95, 0.95), (0.99, 0.99)])
def test_joe_clayton_cells_agree_with_mpmath_in_the_tails_too(taus):
    copula, smallest = JoeClayton(*taus), 0
    with mpmath.workdps(4500 if max(taus) > 0.95 else 1000):
        edges = [mpmath.mpf(text) for text in EDGES]
        cdf = [[joe_clayton(copula, u, v) for v in edges[: i + 1]] for i, u in enumerate(edges)]
        for i, j in itertools.combinations_with_replacement(range(len(edges) - 1), 2):
            cell = cdf[j + 1][i + 1] - cdf[j + 1][i] - cdf[max(j, i + 1)][min(j, i + 1)] + cdf[j][i]
            with mpmath.workdps(40):
                expected, ours = (
                    float(mpmath.log(cell)),
                    our_log_cell(copula, edges[i : i + 2], edges[j : j + 2]),
                )
            assert ours == pytest.approx(expected, abs=1e-6), (i, j)
            smallest = min(smallest, expected)
    assert smallest < np.log(1e-19)  # Beyond what plain floats can subtract.


def test_the_cell_that_cancels_in_plain_floats():
    assert np.exp(our_log_cell(JoeClayton(0.95, 0.95), [0.9, 0.97], [0.9, 0.97])) == pytest.approx(
        0.0635, abs=5e-5
    )


@pytest.mark.parametrize("rho", [-0.8, 0.3, 0.99])
@pytest.mark.parametrize("cell", [(-0.3, 0.4, 0.1, 1.5), (-9, -8, -8.5, -8), (-4, -3, 3, 3.2)])
def test_gaussian_cells_agree_with_mpmath_in_the_tails_too(rho, cell):
    with mpmath.workdps(40):
        deviation = mpmath.sqrt(1 - mpmath.mpf(rho) ** 2)

        def density(x):
            low, high = ((y - rho * x) / deviation for y in cell[2:])
            return mpmath.npdf(x) * abs(
                mpmath.ncdf(-abs(low) if low > 0 else low) - mpmath.ncdf(-high if low > 0 else high)
            )

        pieces = mpmath.linspace(*cell[:2], 40)
        top = max(map(density, pieces))
        expected = mpmath.log(top * mpmath.quad(lambda x: density(x) / top, pieces, maxdegree=3))
        edges = [mpmath.ncdf(x) for x in cell]
        assert our_log_cell(GaussianCopula(rho), edges[:2], edges[2:]) == pytest.approx(
            float(expected), abs=1e-6
        )


SIDES = st.builds(
    IntegerHurdle,
    *[st.floats(0.001, 0.49)] * 2,
    *[st.floats(0.001, 2.0)] * 2,
    st.floats(1.0, 50.0),
    st.just((5,)),
    st.tuples(st.floats(0, 0.5)),
)
TAUS = st.floats(0.001, 0.99) | st.just(0.99)


@settings(max_examples=40)
@given(SIDES, SIDES, st.integers(1, 6), st.builds(JoeClayton, TAUS, TAUS), st.floats(0, 0.9))
def test_probabilities_sum_to_one_with_none_on_a_locked_book(bid, ask, spread, copula, still):
    quotes = QuoteChanges(
        bid, ask, spread, copula=copula, independent_share=1e-4, points=[(0, 0)], inflation=[still]
    )
    bid, ask, cells = grid(quotes)
    assert cells.sum() == pytest.approx(1, abs=1e-7)
    assert (cells[spread + ask - bid <= 0] == 0).all()
    assert np.isfinite(quotes.logpdf([(-60, 60), (900, 900), (0, 5000)])).all()


@pytest.mark.parametrize("quotes", BOOKS)
def test_everything_that_follows_equals_sums_over_the_full_grid(quotes):
    bid, ask, cells = grid(quotes, 50)
    spread, close = quotes.spread + ask - bid, {"abs": 1e-8}
    assert cells.sum() == pytest.approx(1, **close)
    for k, (name, change) in enumerate((("bid", bid), ("ask", ask))):
        for way, sign in (("down", -1), ("zero", 0), ("up", 1)):
            assert getattr(quotes, f"{name}_p_{way}") == pytest.approx(
                cells[np.sign(change) == sign].sum(), **close
            )
        assert quotes.variance[k] == pytest.approx((cells * (change - quotes.mean[k]) ** 2).sum())
    assert quotes.p_widen == pytest.approx(cells[spread > quotes.spread].sum(), **close)
    for law, values, masses in (
        (quotes.bid_change, bid, cells),
        (quotes.ask_change, ask, cells),
        (quotes.next_spread, spread, cells),
        (quotes.mid_change, (bid + ask) / 2, cells),
        (quotes.ask_given(-5), ask, cells * (bid == -5) / cells[bid == -5].sum()),
        (quotes.bid_given(1), bid, cells * (ask == 1) / cells[ask == 1].sum()),
    ):
        assert law.mean == pytest.approx((masses * values).sum(), abs=1e-6)
        for x in (-5, -0.5, 0, 1, 7):
            assert [law.cdf(x), law.pmf(x)] == pytest.approx(
                [masses[values <= x].sum(), masses[values == x].sum()], **close
            )
        top = law.quantile(0.9)
        assert masses[values < top].sum() < 0.9 <= masses[values <= top].sum()


@pytest.mark.parametrize("quotes", BOOKS)
@pytest.mark.parametrize("sampler", ["sample", "sample_metropolis"])
def test_a_samplers_frequencies_match_the_exact_probabilities(quotes, sampler):
    draws = getattr(quotes, sampler)(200_000, rng=3)
    outcomes, counts = np.unique(draws, axis=0, return_counts=True)
    expected = len(draws) * quotes.pmf(outcomes)
    assert expected.min() > 0
    if sampler == "sample":
        common = expected > 20
        assert (
            stats.chi2.sf(((counts - expected) ** 2 / expected)[common].sum(), common.sum()) > 0.001
        )
    else:  # A chain's draws are not independent.
        assert np.abs(counts - expected).max() / len(draws) < 0.012


@pytest.mark.parametrize("quotes", BOOKS)
def test_pits_are_exact(quotes):
    bid, ask, cells = grid(quotes, 50)
    for outcome in ((0, 0), (-5, 0), (-2, -1), (1, 1), (-3, -3)):
        pits, cell = quotes.pits(outcome, (0.25, 0.5)), quotes.pmf(outcome)
        for (name, own, at, luck), (other, theirs, their_at, their_luck) in itertools.permutations(
            [("bid", bid, outcome[0], 0.25), ("ask", ask, outcome[1], 0.5)]
        ):
            assert pits[name] == pytest.approx(
                cells[own < at].sum() + luck * cells[own == at].sum()
            )
            below = cells[(own == at) & (theirs < their_at)].sum()
            expected = (below + their_luck * cell) / cells[own == at].sum()
            assert pits[f"{other}_given_{name}"] == pytest.approx(expected, abs=1e-7)
    assert np.isnan(quotes.pits((9, 0), (0.5, 0.5))["bid"])


def test_moves_of_thousands_of_ticks_lose_no_mass():
    side = IntegerHurdle(0.4, 0.4, 800.0, 900.0, 0.9)
    quotes = QuoteChanges(side, side, 20, copula=JoeClayton(0.9, 0.9), independent_share=1e-3)
    draws = quotes.sample(200_000, rng=1)
    exact = quotes.bid_change
    assert [quotes.bid_p_down, quotes.bid_p_zero] == pytest.approx(
        [exact.cdf(-1), exact.pmf(0)], abs=1e-5
    )
    assert quotes.bid_p_down == pytest.approx(np.mean(draws[:, 0] < 0), abs=0.004)
    assert quotes.spread_mean == pytest.approx(20 + np.diff(draws).mean(), rel=0.02)


@pytest.mark.parametrize("copula", [JoeClayton(0.6, 0.3), GaussianCopula(0.5)])
def test_three_series_sum_to_one_and_to_the_law_of_two(copula):
    small = IntegerHurdle(0.3, 0.2, 0.1, 0.2, 20.0)
    three, two = (JointCounts((small,) * n, copula=copula) for n in (3, 2))
    outcomes = np.array(list(itertools.product(range(-7, 9), repeat=3)))
    cells = three.pmf(outcomes).reshape(16, 16, 16)
    assert cells.sum() == pytest.approx(1)
    np.testing.assert_allclose(cells.sum(axis=2).ravel(), two.pmf(outcomes[::16, :2]), atol=1e-9)
    assert np.mean((three.sample(50_000, rng=1) == 1).all(axis=1)) == pytest.approx(
        three.pmf((1, 1, 1)), abs=0.004
    )


@pytest.mark.parametrize(("series", "tolerance"), [(2, 1e-3), (3, 1e-3), (5, 0.02), (8, 0.02)])
def test_cells_under_a_correlation_matrix_agree_with_scipy(series, tolerance):
    rng = np.random.default_rng(series)
    matrix = np.corrcoef(rng.standard_normal((series, 3 * series)))
    forecast = JointCounts((BID,) * series, copula=GaussianMatrixCopula(matrix))
    normals = stats.multivariate_normal(cov=matrix, seed=1, maxpts=20_000, abseps=1e-14)
    for outcome in forecast.sample(5, rng):
        low, high = stats.norm.ppf(BID.cdf(np.array([outcome - 1, outcome])))
        expected = normals.cdf(high, lower_limit=low)
        assert forecast.pmf(outcome) == pytest.approx(expected, rel=tolerance)


def test_a_matrix_of_equal_correlations_is_the_common_one_in_the_tails_too():
    outcomes = [(0, 0, 0), (1, -1, 2), (40, 35, 30), (-30, 0, 25)]
    matrix, common = (
        JointCounts((BID,) * 3, copula=copula).logpdf(outcomes)
        for copula in (GaussianMatrixCopula(0.5 + 0.5 * np.eye(3)), GaussianCopula(0.5))
    )
    np.testing.assert_allclose(matrix, common, rtol=1e-4)
    assert common.min() < -50


def test_draws_under_a_correlation_matrix_have_its_probabilities():
    forecast = JointCounts((BID, ASK, BID), copula=MATRIX)
    outcomes, counts = np.unique(forecast.sample(100_000, rng=1), axis=0, return_counts=True)
    expected = 100_000 * forecast.pmf(outcomes[counts > 200])
    assert np.abs((counts[counts > 200] - expected) / np.sqrt(expected)).max() < 4


@pytest.mark.parametrize(
    "forecast",
    [BID, *BOOKS, *(JointCounts((BID, ASK, ASK), copula=c) for c in (COPULAS[1], MATRIX))],
)
def test_a_forecast_survives_json(forecast):
    assert Distribution.from_dict(json.loads(json.dumps(forecast.to_dict()))) == forecast


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: QuoteChanges(BID, ASK, 0), "spread"),
        (lambda: QuoteChanges(BID, ASK, 1, points=[(1, 0)], inflation=[0.1]), "no positive spread"),
        (lambda: QuoteChanges(BID, ASK, 1, points=[(0, 0)], inflation=[1.0]), "sum below 1"),
        (lambda: JoeClayton(0.5, 1.0), "between 0 and 1"),
        (lambda: GaussianMatrixCopula([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]), "definite"),
        (lambda: GaussianMatrixCopula([[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: GaussianMatrixCopula([0.2, 0.3]), "square"),
        (lambda: JointCounts((BID, ASK), copula=MATRIX).pmf((0, 0)), "2 rows"),
        (lambda: BOOKS[0].logpdf([1, 2, 3]), "2 changes"),
        (lambda: BOOKS[0].ask_given(0.5), "whole number"),
    ],
)
def test_impossible_arguments_are_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
