"""Where a sample is enough for a range, a verdict or a record length, and where it is not."""

import numpy as np
import pytest

import hydrodask as hd
from hydrodask.analysis.records.agreement import judge_agreement
from hydrodask.analysis.records.error_curve import ErrorCurve
from hydrodask.analysis.records.moment_tests import moment_tests
from hydrodask.analysis.records.pieces import cut_pieces, middle_range, settings_for_range
from hydrodask.analysis.records.worst_droughts import worst_droughts
from hydrodask.core.periods import TimeAxis
from tests.support import published, series

pytestmark = pytest.mark.filterwarnings("ignore:Under 30 years")


def count_pieces(members, years, span):
    kept = TimeAxis("year", 100, years)
    axis = TimeAxis("year", 0, span)
    return len(cut_pieces(np.ones((members, years)), kept, np.ones(span), axis))


def test_a_range_needs_19_pieces():
    """A twentieth value is the least of all one time in twenty."""
    assert np.isnan(middle_range(np.arange(18.0))).all()
    assert middle_range(np.arange(19.0)).tolist() == [0, 18]


def test_short_members_are_not_joined():
    assert count_pieces(members=100, years=49, span=60) == 0
    assert count_pieces(members=6, years=50, span=60) == 5
    assert count_pieces(members=10, years=30, span=20) == 10


@pytest.mark.parametrize(("years", "span"), [(80, 73), (5, 73), (5, 12), (30, 20), (49, 10)])
def test_the_advised_settings_are_just_enough_for_a_range(years, span):
    years, members = settings_for_range(years, np.array([span]))
    assert count_pieces(members - 1, years, span) < 19 <= count_pieces(members, years, span)


def test_pieces_have_the_records_seasons_and_gaps():
    record = np.r_[np.nan, 1, np.nan, np.ones(9)]  # From November
    members = np.arange(48.0)[None]
    pieces = cut_pieces(members, TimeAxis("month", 120, 48), record, TimeAxis("month", 10, 12))
    np.testing.assert_equal(pieces[:, :4], [[np.nan, 11, np.nan, 13], [np.nan, 35, np.nan, 37]])


@pytest.mark.parametrize(
    ("within", "cases", "verdict"),
    [
        (0, 0, "cannot_tell"),
        (8, 10, "kept"),
        # By the binomial, a true model misses 3 of 10 with a chance of 7%, and 4 with 1.3%.
        (7, 10, "in_doubt"),
        (6, 10, "partly_kept"),
        (5, 10, "partly_kept"),
        (4, 10, "not_kept"),
        (0, 1, "in_doubt"),
    ],
)
def test_misses_that_could_be_chance_leave_a_statistic_in_doubt(within, cases, verdict):
    assert judge_agreement(within, cases) == verdict


def test_a_missing_year_is_no_drought_in_any_units():
    """Two dry years come before the gap, and one after it."""
    years = np.array([1, 1, np.nan, np.nan, np.nan, np.nan, 1, 9, 9, 8])
    records = np.array([[1], [1.9], [2.1]]) * years
    axis = TimeAxis("year", 0, 10)
    droughts = worst_droughts(records, axis, np.ones((3, 1, 10)), axis, "rain")
    assert droughts["longest_drought"][:, 0].tolist() == [2, 2, 2]


def test_a_true_model_fails_chi_square_one_time_in_twenty_however_little_is_drawn():
    rng = np.random.default_rng(0)
    seasonal = (rng.normal(size=(400, 12, 60)), rng.normal(size=(400, 12, 5)))
    annual = (seasonal[0][:, 0], seasonal[1][:, 0, :4])
    tests = moment_tests(seasonal, annual)
    assert 0.02 < (tests["chi_square_p"] < 0.05).mean() < 0.1
    assert np.isnan(tests["annual_test"][:, 2:]).all()  # Four values are not tested.


def test_a_line_needs_three_windows():
    errors = np.array([[0.2, 0.1, 0.15, 0], [0.2, 0.1, np.nan, 0]])
    assert np.isnan(ErrorCurve.fit(errors, np.array([5, 5, 10, 15])).slope).tolist() == [
        False,
        True,
    ]


def test_the_band_holds_the_usual_answer_of_such_records():
    """Thirty records from one distribution show the usual answer. Sliding windows overlap most."""
    records = series(np.random.default_rng(0).gamma(16, 40, (20, 30)), freq="YS")
    result = hd.record_length(records, generation=False, sliding=True)
    usual = result.years_needed.median("station")
    holds = (result.years_low <= usual) & (usual <= result.years_high)
    assert (holds.mean("station") >= 0.8).all()


def test_a_record_length_hardly_moves_with_the_seed():
    flow = published("java_rivers_monthly", variable="flow").sel(station="Kedungombo")
    answers = np.array([hd.record_length(flow, seed=seed).years_needed for seed in range(3)])
    movement = np.ptp(answers, axis=0) / answers.min(axis=0)
    assert ((movement > 0) & (movement < 0.05)).all()


def test_python_compares_models_and_refuses_one_that_it_would_ignore():
    flow = published("java_rivers_monthly", variable="flow")
    result = hd.record_length(flow, models=["markov"])
    # Markov keeps the annual mean, so it gives the answers of the windows' own values.
    for_mean = result.years_needed.sel(model="markov", statistic="mean")
    np.testing.assert_allclose(for_mean, [26.8, 29.9, 41.9], atol=0.1)
    with pytest.warns(hd.HydrodaskWarning, match="No model is fitted"):
        hd.record_length(flow, hd.models.Markov(), generation=False)
    hd.record_length(flow, hd.models.ThomasFiering(), generation=False)
