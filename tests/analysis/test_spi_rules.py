"""The SPI of a record and of a forecast, on both sides of each limit.

Rain is synthetic. Expected values follow "SPI" in docs/methods.md, by hand or with SciPy.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, optimize, stats

import hydrodask as hd
from hydrodask.analysis.forecast.summary import OutlookDesign
from hydrodask.analysis.indices.climate import usual_chance
from hydrodask.analysis.indices.spi import calibrate
from hydrodask.analysis.indices.spi_fit import SpiMethod, class_chances, classify_spi
from hydrodask.analysis.settings import Members, Spi
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status
from hydrodask.stats.ensemble import SortedEnsemble
from hydrodask.stats.intervals import QUANTILE_LEVELS
from tests.analysis import by_hand
from tests.support import boxes, gauges, series

NAN = np.nan
QUICK = {"model": "climatology", "members": 20, "track_record": False}


def januaries(sample, later=(), **options):
    """The SPI-1 of some Januaries, calibrated on the sample. The other months are ordinary."""
    values = np.array([*sample, *later], float)
    rain = gauges(1, len(values))[:, 0]
    rain[::12] = values
    return hd.spi(rain, 1, calibration=(1981, 1980 + len(sample)), **options)[::12]


@pytest.mark.parametrize(("scale", "zeros"), [(1, "center"), (1, "classic"), (13, "center")])
def test_every_month_is_scored_against_its_own_calibration_years(scale, zeros):
    rng = np.random.default_rng(scale)
    # From very skewed to nearly normal. The record starts in April, and has zeros and gaps.
    values = rng.gamma([0.3, 0.8, 3, 300, 3], 20, (400, 5))
    values[rng.random(400) < 0.25, 4] = 0
    values[[50, 333], 2] = NAN
    rain = series(values, "1981-04-01")
    found = hd.spi(rain, scale, calibration=(1984, 2010), zeros=zeros).values
    years = rain.time.dt.year.values
    months = rain.time.dt.month.values
    for site, record in enumerate(values.T):
        sums = by_hand.window_sums(record, scale)
        for month in range(1, 13):
            sample = sums[(months == month) & (years >= 1984) & (years <= 2010)]
            expected = by_hand.spi(sums[months == month], sample, zeros)
            np.testing.assert_allclose(found[months == month, site], expected, atol=2e-5)


@pytest.mark.parametrize("dry_years", [0, 1])
def test_scores_stop_at_3_09(dry_years):
    sample = [*[0] * dry_years, *range(90, 110)]
    assert januaries(sample, [1e4])[-1].item() == pytest.approx(3.09)


def test_a_trace_and_no_rain_both_score_the_lowest_where_every_year_was_wet():
    assert januaries([*range(90, 110)], [1, 0])[-2:].values == pytest.approx([-3.09, -3.09])


def test_a_trace_of_rain_is_not_a_rainless_month():
    sample = np.array([0, 0, 0.01, 0.5, *range(1, 17)])
    np.testing.assert_allclose(januaries(sample), by_hand.spi(sample, sample), atol=1e-5)


@pytest.mark.parametrize(("years", "status"), [(9, Status.TOO_SHORT), (10, Status.OK)])
def test_a_season_needs_ten_values(years, status):
    index = januaries([*range(1, years + 1), *[NAN] * 5])
    assert index.status == status
    assert index.count() == (years if status == Status.OK else 0)


def test_a_season_with_no_values_at_all_leaves_the_others_their_status():
    assert januaries([NAN] * 12).status == Status.OK


@pytest.mark.parametrize("distribution", ["gamma", "pearson3"])
@pytest.mark.parametrize("wet", [[10, 20, 60], [30] * 5])
def test_too_few_or_equal_wet_years_get_an_exponential(wet, distribution):
    dry_share = (20 - len(wet)) / 21
    level = dry_share + (1 - dry_share) * stats.expon.cdf(45, scale=30)
    found = januaries([*wet, *[0] * (20 - len(wet))], [45], distribution=distribution)[-1]
    assert found.item() == pytest.approx(stats.norm.ppf(level), abs=1e-5)


def test_one_rainless_year_among_equal_ones_is_a_spread():
    assert januaries([0, *[30] * 11]).status == Status.OK


def test_four_wet_years_get_a_gamma():
    sample = np.array([10.0, 20, 40, 60, *[0] * 16])
    np.testing.assert_allclose(januaries(sample), by_hand.spi(sample, sample), atol=1e-5)


def test_rain_in_a_season_that_never_had_any_scores_zero():
    for distribution in ("gamma", "empirical"):
        assert januaries([0] * 12, [0, 50], distribution=distribution)[-2:].values.tolist() == [
            0,
            0,
        ]


def pearson_by_l_moments(sample):
    """The Pearson III that has the sample's first three L-moments (Hosking 1990)."""
    size = len(sample)
    rank = np.arange(size)
    rising = np.sort(sample)
    b0 = rising.mean()
    b1 = np.mean(rising * rank / (size - 1))
    b2 = np.mean(rising * rank * (rank - 1) / (size - 1) / (size - 2))
    l_scale = 2 * b1 - b0
    l_skewness = (6 * b2 - 6 * b1 + b0) / l_scale
    # A gamma's L-skewness is 6 I(1/3; a, 2a) - 3, with I the beta distribution function.
    shape = optimize.brentq(
        lambda a: 6 * stats.beta.cdf(1 / 3, a, 2 * a) - 3 - abs(l_skewness), 0.01, 1e4
    )
    unit = stats.pearson3(np.sign(l_skewness) * 2 / np.sqrt(shape))
    grid = np.linspace(-30, 30, 60_001)
    levels = unit.cdf(grid)
    unit_l_scale = integrate.trapezoid(levels * (1 - levels), grid)
    return stats.pearson3(*unit.args, loc=b0, scale=l_scale / unit_l_scale)


@pytest.mark.parametrize("dry_years", [0, 3])
@pytest.mark.parametrize(("shape", "sign"), [(0.5, 1), (1.2, 1), (6, 1), (3, -1)])
def test_pearson3_has_the_l_moments_of_the_wet_years(shape, sign, dry_years):
    wet = 200 + sign * 10 * stats.gamma.ppf((np.arange(30) + 0.5) / 30, shape)
    dry_share = dry_years / (30 + dry_years + 1)
    level = dry_share + (1 - dry_share) * pearson_by_l_moments(wet).cdf(wet[4:])
    found = januaries([*wet, *[0] * dry_years], distribution="pearson3")[4:30]
    np.testing.assert_allclose(found, stats.norm.ppf(level), atol=1e-3)


def test_the_empirical_spi_sets_its_kernels_above_the_share_of_rainless_years():
    wet = np.array([0.5, *np.random.default_rng(0).gamma(2, 40, 23)])
    sample = np.array([*wet, *[0] * 6])
    scores = by_hand.spi(wet, sample)
    kernels = stats.norm.cdf((scores[:, None] - scores) / (0.25 * 24**-0.2)).mean(1)
    expected = stats.norm.ppf(6 / 31 + 25 / 31 * kernels)
    np.testing.assert_allclose(
        januaries(sample, distribution="empirical")[:24], expected, atol=1e-4
    )


@pytest.mark.parametrize("distribution", ["gamma", "pearson3", "empirical"])
def test_the_sum_at_a_score_has_that_score(distribution):
    rng = np.random.default_rng(0)
    values = np.stack([rng.gamma(2, 30, 360), 500 - rng.gamma(3, 30, 360).clip(0, 400)])
    values[0, :120] = 0
    axis = TimeAxis("month", 132, 360)
    _, fit = calibrate(values, axis, 1, SpiMethod((1981, 2010), distribution=distribution))
    seasons = np.arange(12)
    for score in (0, 1):
        np.testing.assert_allclose(
            fit.score(fit.sums_at(score, seasons), seasons), score, atol=1e-3
        )
    # A third of the years had no rain, so no rain is enough to score -1.
    assert (fit.sums_at(-1, seasons)[0] == 0).all()


def test_a_value_just_inside_a_break_keeps_the_milder_class():
    scores = np.array([-2, -1.99, -1.5, -1.49, -1, -0.99, 0.99, 1, 1.49, 1.5, 1.99, 2])
    assert classify_spi(scores).tolist() == [0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6]
    shares = class_chances(SortedEnsemble.from_members(scores[None]))
    np.testing.assert_allclose(shares * 12, [[1, 2, 2, 2, 2, 2, 1]])


def test_the_usual_chance_is_the_share_of_all_years_at_or_below_minus_one():
    scores = np.zeros((1, 60))
    scores[0, 1::12] = [-1, -0.99, NAN, 0, -2]
    assert usual_chance(scores, TimeAxis("month", 132, 60), np.array([1, 2])).tolist() == [[0.5, 0]]


@pytest.mark.parametrize(("years", "warnings_given"), [(29, 1), (30, 0)])
def test_under_thirty_years_give_a_warning(years, warnings_given):
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always", hd.HydrodaskWarning)
        hd.spi(gauges(1, years))
    assert len(given) == warnings_given


@pytest.mark.parametrize(
    ("asked", "used"),
    [
        ((None, 2000), [1981, 2000]),
        ((1990, None), [1990, 2010]),
        ((1970, 2000), [1981, 2000]),
        ((2010, 2030), [2010, 2010]),
        ((2000, 2000), [2000, 2000]),
        (("1985-01-01", "2004-12-31"), [1985, 2004]),
    ],
)
def test_calibration_years_are_cut_to_the_record(asked, used):
    assert hd.spi(gauges(1), calibration=asked).calibration == used


def test_a_year_with_one_month_is_a_year_of_the_record():
    december_to_january = gauges(1, 14)[11:-11]
    assert hd.spi(december_to_january).calibration == [1981, 1994]


def test_a_calendar_with_no_leap_day_sums_across_the_end_of_february():
    days = xr.date_range("2001", periods=12 * 365, calendar="noleap", use_cftime=True)
    values = np.random.default_rng(0).gamma(2, 5, len(days))
    found = hd.spi(xr.DataArray(values, {"time": days}, name="rain"), 3)
    sums = by_hand.window_sums(values, 3)
    for day in (58, 59, 60):  # From 28 February.
        expected = by_hand.spi(sums[day::365], sums[day::365])
        np.testing.assert_allclose(found[day::365], expected, atol=1e-4)


@pytest.mark.parametrize("asked", [(2000, 1990), ("1985-06", 2000), (1985, "2000-06"), 1990])
def test_calibration_years_must_be_whole_and_in_order(asked):
    with pytest.raises(hd.HydrodaskError, match="a first and a last year"):
        hd.spi(gauges(1), calibration=asked)


def test_daily_rain_takes_the_normal_period_only_if_it_has_every_day():
    days = len(pd.date_range("1990", "2020-12-31"))
    rain = series(np.random.default_rng(0).gamma(2, 5, days), "1990", "D")
    assert hd.spi(rain, 1).calibration == [1991, 2020]
    assert hd.spi(rain[:-1], 1).calibration == [1990, 2020]


def test_a_drought_needs_minus_one_and_runs_while_the_index_is_negative():
    events = hd.drought_events(series([-0.99, 0, -0.01, -1, -0.01, 0]))
    assert events.duration.tolist() == [3]
    assert events.severity.tolist() == pytest.approx([1.02])
    assert events.ongoing.tolist() == [False]


def test_one_sites_drought_does_not_run_on_into_the_next():
    events = hd.drought_events(series([[1, -2], [1, -0.5], [-1.5, 1]]))
    assert events.station.tolist() == ["s0", "s1"]
    assert events.severity.tolist() == [1.5, 2.5]
    assert events.peak.tolist() == [-1.5, -2]


def test_a_member_on_a_terciles_bound_is_near_normal():
    # Of the 11 values 10, 20 ... 110, the thirds end at the 4th and the 8th.
    record = np.repeat(np.arange(10.0, 120, 10), 12)[None]
    axis = TimeAxis("month", 132, 132)
    design = OutlookDesign.from_settings(axis, Spi(scales=1), Members(horizon=1))
    members = np.array([[[39.9, 40, 60, 80, 80.1, 90]]])
    summary, _ = design.summarise(record, axis, members)
    np.testing.assert_allclose(summary["p_tercile"][0, 1], np.array([1, 3, 2]) / 6)


@pytest.fixture(scope="module")
def outlook():
    """Issued in August. The gauges end in a drought, in a short dry run, and in a gap."""
    rain = gauges(3, 31)[:-4]
    rain[-8:] = rain.groupby("time.month").median().values[:8] * 1.3
    rain[-4:, 0] *= 0.4
    rain[-1, 1] *= 0.05
    rain[-1, 2] = NAN
    return rain, hd.outlook(rain, scales=(1, 3), horizon=4, calibration=(1983, 2009), **QUICK)


@pytest.mark.parametrize("lead", [0, 1, 2, 4])
def test_a_forecast_joins_the_months_that_fell_to_each_members(outlook, lead):
    rain, result = outlook
    record = rain.values[:, 0]
    ahead = result.members.values[:, 1 : lead + 1, 0]
    sums = np.hstack([np.tile(record, (20, 1)), ahead])[:, -3:].sum(1)
    all_years = by_hand.window_sums(record, 3)[7 + lead :: 12]
    sample = all_years[2:29]
    scores = by_hand.spi(sums, sample)
    found = result.sel(scale=3, lead=lead).isel(basin=0)
    assert found.p_drought.item() == pytest.approx((scores <= -1).mean())
    assert found.spi_quantiles.sel(quantile=0.5) == pytest.approx(np.median(scores), abs=1e-4)
    assert found.percent_of_normal == pytest.approx(100 * sums.mean() / sample.mean(), rel=1e-5)
    assert found.p_drought_usual == pytest.approx((by_hand.spi(all_years, sample) <= -1).mean())
    assert found.normal == pytest.approx(record[7 + lead :: 12][2:29].mean(), rel=1e-5)
    if lead:
        shape, scale = by_hand.thom(sample)
        enough = stats.gamma.median(shape, scale=scale)
        fallen = record[len(record) - max(3 - lead, 0) :].sum()
        assert found.rain_to_end == pytest.approx(enough - fallen, rel=1e-5)
        assert found.p_end == pytest.approx((sums >= enough).mean())
    else:
        assert found.rain_to_end.isnull()
        assert found.p_end.isnull()


def test_a_gap_leaves_only_its_own_windows_with_no_chance(outlook):
    found = outlook[1].sel(scale=3).isel(basin=2)
    assert found.p_drought.isnull().values.tolist() == [True, True, True, False, False]
    assert found.row_status.values.tolist() == [Status.RECENT_GAP] * 3 + [Status.OK] * 2
    assert found.earlier_years == 0
    assert found.rain_to_end.isnull().all()


def test_the_length_and_rank_of_the_current_drought(outlook):
    found = outlook[1].sel(scale=1)
    assert found.drought_length.values.tolist() == [4, 1, 0]
    assert found.earlier_years.values.tolist() == [30, 30, 0]
    augusts = outlook[0].values[7::12]
    np.testing.assert_array_equal(found.drier_years, (augusts[:-1] <= augusts[-1]).sum(0))


def test_each_row_says_why_it_has_no_spi():
    rain = gauges(5, 12).assign_coords(lat=("station", np.zeros(5)), lon=("station", np.arange(5)))
    rain[::12, 0] = 0
    rain[::12, 1] = 50
    rain[11:48:12, 2] = NAN  # Eight Decembers are left.
    rain[:, 3] = NAN
    outlines = {f"b{lon}": (lon - 0.1, -0.1, lon + 0.1, 0.1) for lon in range(4)}
    basins = boxes(**outlines, mostly_out_of_reach=(4, -0.1, 8, 0.1))
    result = hd.outlook(rain, basins, scales=1, horizon=1, **QUICK).sel(scale=1)
    december, january = ([Status(code).label for code in row] for row in result.row_status.values)
    assert december == ["ok", "ok", "too_short", "no_data", "low_coverage"]
    assert january == ["normally_dry", "no_spread", "ok", "no_data", "low_coverage"]
    assert result.drier_years.values[3] == 0


@pytest.mark.parametrize("zeros", ["center", "classic"])
@pytest.mark.parametrize("distribution", ["gamma", "pearson3", "empirical"])
def test_the_forecast_spi_is_that_of_every_member_scored_and_then_sorted(distribution, zeros):
    # The sites are wet, very skewed, partly dry, mostly dry, never wet, skewed left, and too short.
    rng = np.random.default_rng(3)
    values = rng.gamma(np.array([9, 0.4, 2, 2, 2, 2, 2])[:, None], 20, (7, 360))
    values[2:5] *= rng.random((3, 360)) > np.array([[0.1], [0.7], [1]])
    values[5] = 400 - values[5]
    values[6, :300] = NAN
    paths = rng.gamma(1, 60, (7, 4, 50)) * (rng.random((7, 4, 50)) > 0.2)
    paths[5] = 400 - paths[5].clip(max=400)
    paths[0, 2, 7] = NAN
    axis = TimeAxis("month", 132, 360)
    spi = Spi(scales=(1, 2, 6), zeros=zeros, distribution=distribution)
    summary, fits = OutlookDesign.from_settings(axis, spi, Members(horizon=4)).summarise(
        values, axis, paths
    )
    joined = np.concatenate([values[..., None].repeat(50, axis=-1), paths], axis=1)
    for index, (scale, fit) in enumerate(zip(spi.scales, fits, strict=True)):
        sums = np.stack([joined[:, end - scale : end].sum(1) for end in range(360, 365)], axis=1)
        scores = fit.score(sums, np.array([11, 0, 1, 2, 3]))
        expected = np.nanquantile(scores[:6], QUANTILE_LEVELS, axis=-1, method="weibull")
        found = summary["spi_quantiles"][:, index]
        np.testing.assert_allclose(found[:6], np.moveaxis(expected, 0, -1), atol=2e-5)
        assert np.isnan(found[6]).all()
        chances = (classify_spi(scores)[..., None] == np.arange(7)).mean(axis=2)
        chances[np.isnan(scores).any(axis=-1)] = NAN
        np.testing.assert_allclose(summary["p_class"][:, index], chances, atol=1e-6)
