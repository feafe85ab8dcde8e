"""Check values are from the Tulungagung study, recomputed from its table."""

import itertools

import numpy as np
import pytest
from scipy import signal

import hydrodask as hd
from hydrodask.kernels.triples import first_stage, triple_forecasts
from hydrodask.models import Harmonic, MultiRegression, Naive
from hydrodask.models.network.multi_regression import window_moments
from tests.support import gauges, published, series


def rain():
    return published("tulungagung_half_monthly", source_period="half-month")


def a_year_ahead(model):
    return hd.hindcast(rain(), model, start="2002-12-16", every=24, scales=[]).sel(target="rain")


@pytest.mark.parametrize(
    ("model", "printed"), [("naive", [101.3, 90.3]), ("year-lag-ar", [81.7, 76.1])]
)
def test_mean_absolute_errors_of_2003_to_2007(model, printed):
    result = a_year_ahead(model)
    np.testing.assert_allclose(result.mae.sel(lead=[1, 3]).mean("station"), printed, atol=0.05)
    assert result.forecast.sel(lead=2).isnull().all()


def test_bolorejo_and_theils_u_at_bandung():
    fitted = hd.fit(rain().sel(time=slice("2002")), "year-lag-ar").sel(station="Bolorejo")
    np.testing.assert_allclose(fitted.coefficient[0], [84.365, 0.4375], atol=5e-4)
    result = a_year_ahead("year-lag-ar").sel(lead=1)
    assert result.forecast.sel(station="Bolorejo")[0] == pytest.approx(134.2, abs=0.05)
    assert result.theil_u.sel(station="Bandung") == pytest.approx(0.356, abs=5e-4)


def test_the_median_of_earlier_years_beats_them():
    table = np.stack([rain().values[start::24] for start in (0, 2)])
    errors = [np.abs(np.median(table[:, :year], 1) - table[:, year]) for year in range(23, 28)]
    np.testing.assert_allclose(np.mean(errors, (0, 2)), [80.9, 67.6], atol=0.05)
    assert (a_year_ahead("climatology").mae.sel(lead=[1, 3]).mean("station") < [101.3, 76.1]).all()


def test_besuki_on_the_last_three_gauges_at_lag_seven():
    moments, offsets, means, _ = window_moments(rain().values[::24].T[[1, 14, 15, 16]], 7, 4)
    out = np.empty((len(means), 49, 7))
    triple_forecasts(moments, offsets, means, 1, 2, 7, out)
    np.testing.assert_allclose(out[:3, -1, -1], [140.8, 51.8, 423.3], atol=0.05)


def test_both_stages_agree_with_a_plain_loop():
    table, lags, window = np.random.default_rng(0).gamma(6, 30, (4, 19)), 2, 5

    def regress(columns, year):
        rows = np.array(
            [
                [1, *(table[g, t - lag] for g, lag in columns)]
                for t in range(year - window, year + 1)
            ]
        )
        return rows[-1] @ np.linalg.lstsq(rows[:-1], table[0, year - window : year])[0]

    def criteria(e):
        means = [e[-n:].mean() for n in range(1, 6)]
        ratios = [abs(e[-n - 1 : -1].mean() / e[-1] - 1) for n in range(1, 5)]
        return [*means, e.max(), np.ptp(e), abs(np.polyfit(range(5), e, 1)[0]), *ratios]

    expected = np.empty((8, 12, 4))
    for place, triple in enumerate(itertools.combinations(range(4), 3)):
        choices = [
            list(zip(triple, each, strict=True)) for each in itertools.product((1, 2), repeat=3)
        ]
        made = np.array([[regress(choice, year) for year in range(7, 20)] for choice in choices])
        errors = np.abs(made[:, :-1] - table[0, 7:])
        for year in range(8):
            best = np.argmin([criteria(e) for e in errors[:, year : year + 5]], 0)
            expected[year, :, place] = made[best, year + 5]
    np.testing.assert_allclose(
        first_stage(*window_moments(table, lags, window), lags), expected, rtol=1e-6
    )

    expected = np.maximum(expected, 0)
    misses = expected[:-1] - table[0, 12:, None, None]
    criterion = np.abs(misses).mean((0, 2)).argmin()
    kept = (misses[:, criterion] ** 2).sum(0).argsort()[:2]
    fitted = hd.fit(series(table.T, freq="YS"), MultiRegression(lags=lags, window=window, keep=2))
    assert hd.predict(fitted, 1)[0, 0] == pytest.approx(expected[-1, criterion, kept].mean())


def test_the_three_naive_forms():
    data = gauges(1)[:-3, 0]
    normal = data.groupby("time.month").mean().values
    expected = {
        "last": [data[-1]] * 2,
        "seasonal": data[-12:-10],
        "adjusted": data.values[-1] * normal[9:11] / normal[8],
    }
    for form, values in expected.items():
        np.testing.assert_allclose(hd.predict(hd.fit(data, Naive(form=form)), 2), values)


def test_harmonic_finds_a_planted_trend_wave_and_memory():
    steps = np.arange(1200)
    noise = signal.lfilter([2], [1, -0.5], np.random.default_rng(0).normal(size=1200))
    data = series(100 + 0.3 * steps / 12 + 20 * np.cos(steps * np.pi / 3) + noise, "1901")
    terms = hd.fit(data, Harmonic()).coefficient.to_series()
    np.testing.assert_allclose(terms[["trend", "cos2", "ar1"]], [0.3, 20, 0.5], rtol=0.1)
    assert terms.filter(regex="cos|sin").drop("cos2").abs().max() < 0.5


@pytest.mark.parametrize("model", ["climatology", "teleconnection"])
def test_a_season_that_is_not_on_record_voids_no_other_lead(model):
    rain = gauges(3)
    rain[1::12] = np.nan
    members = hd.forecast(hd.fit(rain, model), 3)
    assert members.notnull().all(["member", "station"]).values.tolist() == [True, False, True]
    usual = [rain[0::12].mean(), rain[2::12].mean()]
    np.testing.assert_allclose(members[:, [0, 2]].mean(["member", "station"]), usual, rtol=0.15)
