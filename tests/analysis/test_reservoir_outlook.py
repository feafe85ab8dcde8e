"""A reservoir's outlook. Each expected value is worked by hand, in the comment beside it."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import hydrodask as hd
from hydrodask.analysis.reservoirs.balance import Plan, largest_share, run_balance, storage_needed
from hydrodask.analysis.reservoirs.levels import LevelTable

LAKE = {"storage": 50, "capacity": 100, "demand": 30, "dead_storage": 5}
# Its sides are upright: 10 hm3 for each metre, so its area is 10 km2.
TABLE = [(100, 0), (105, 50), (110, 100)]
MONTHS = pd.date_range("2023-07", periods=24, freq="MS")


def members(*rows, times=MONTHS, **attrs):
    values = np.array(rows, dtype=float)
    return xr.DataArray(values, {"time": times[: values.shape[1]]}, ("member", "time"), attrs=attrs)


def outlook(inflow=None, **changes):
    inflow = members([10, 10, 10, 200]) if inflow is None else inflow
    return hd.reservoir_outlook(inflow, **LAKE | changes)


def median(result):
    return result["storage"].sel(quantile=0.5).values


def through_year(dim, values, **attrs):
    return xr.DataArray(values, {dim: np.arange(1, len(values) + 1)}, attrs=attrs)


def test_a_dry_season_and_a_flood():
    result = outlook()
    assert result["storage"].dims == ("quantile", "time")
    assert (result["storage"].sel(quantile=[0.05, 0.5, 0.95]) == [30, 10, 5, 100]).all()
    assert result["p_shortfall"].values.tolist() == [0, 0, 1, 0]
    assert result["p_shortfall_by"].values.tolist() == [0, 0, 1, 1]
    assert result["p_spill"].values.tolist() == [0, 0, 0, 1]
    assert result["first_shortfall"] == np.datetime64("2023-09-01")
    assert result["shortfall_if_any"] == 15  # 10 + 10 - 5 can be released of the third month's 30.
    np.testing.assert_allclose(result["safe_release"], 25)  # (50 + 30 - 5) / 3
    assert result["plan_spill"].sel(year_type="dry")[-1] == 75  # 5 + 200 - 30 - 100


def test_reaching_the_dead_storage_is_no_shortfall_and_filling_is_no_spill():
    result = outlook(members([0.1, 0.2, 95.3]), storage=5.3, demand=0.3)
    np.testing.assert_allclose(median(result), [5.1, 5, 100])
    assert not result["p_shortfall"].any()
    assert not result["p_spill"].any()
    assert result["first_shortfall"].isnull()


def test_chances_count_members_and_a_shortfall_is_described_by_those_that_have_one():
    rows = [[30, 30, 30], [30, 30, 30], [0, 0, 0], [0, 20, 0], [0, 20, 10]]
    result = outlook(members(*rows), rule_curves={"lower": 20, "upper": 60})
    np.testing.assert_allclose(result["p_shortfall"], [0, 0.2, 0.6])
    assert result["shortfall_if_any"] == 25  # The three fall short by 45, 25 and 15.
    assert result["first_shortfall_lead"] == 3
    # The first month leaves them on the lower curve, and not under it.
    np.testing.assert_allclose(result["p_under_curve"], [[0, 0.6, 0.6], [1, 1, 1]])


def test_a_safe_release_holds_as_often_as_it_says_and_keeps_the_plans_shape():
    inflow = members(*np.random.default_rng(0).gamma(2, 8, (200, 6)))
    demand = xr.DataArray([10, 20, 40, 40, 20, 0], {"time": MONTHS[:6]})
    result = outlook(inflow, demand=demand)
    for percent in (80, 90):
        safe = result["safe_release"].sel(dependability=percent)
        np.testing.assert_allclose(safe / safe.sum(), demand / demand.sum())
        assert outlook(inflow, demand=safe)["p_shortfall_by"][-1] == (100 - percent) / 100
        assert outlook(inflow, demand=safe * 1.0001)["p_shortfall_by"][-1] > (100 - percent) / 100


def test_water_that_spills_cannot_be_released_later():
    result = outlook(members([500, 0, 0, 0]))
    np.testing.assert_allclose(result["safe_release"], 95 / 3)


@pytest.mark.parametrize(("carryover", "safe"), [(20, 20), (90, 0)])
def test_a_safe_release_leaves_the_carryover(carryover, safe):
    result = outlook(members([10, 10, 10]), carryover=carryover)  # (50 + 30 - carryover) / 3
    np.testing.assert_allclose(result["safe_release"], safe)


def test_a_dry_year_is_dry_by_its_total_and_not_in_every_period():
    # Each member has 100 in one of its nine months, so every month's own 20% quantile is 0.
    result = outlook(members(*100 * np.eye(9)))
    np.testing.assert_allclose(result["plan_inflow"].sum("time"), 100)
    # Of 1 to 9, Weibull's positions put 2 at 20% and 8 at 80%.
    result = outlook(members(*np.arange(1, 10)[:, None]))
    np.testing.assert_allclose(result["plan_inflow"].sel(year_type=["dry", "wet"]), [[2], [8]])


def test_a_dry_year_is_never_wetter_than_a_wet_one_even_after_a_flood():
    random = np.random.default_rng(0)
    rows = np.column_stack([random.gamma(2, 200, 50), random.gamma(2, 2, (50, 5))])
    result = outlook(members(*rows))
    assert (result["plan_inflow"].diff("year_type") > 0).all()
    totals = np.quantile(rows.sum(axis=1), [0.2, 0.5, 0.8], method="weibull")
    np.testing.assert_allclose(result["plan_inflow"].sum("time"), totals)


def test_a_records_reliability_resilience_and_needed_storage():
    record = members([10, 0, 0, 0, 30, 0, 0, 10]).isel(member=0)
    result = hd.reservoir_outlook(record, storage=10, capacity=10, demand=10)
    assert result["reliability"] == 5 / 8  # It is short in the third, fourth and seventh month.
    assert result["volume_reliability"] == 50 / 80
    assert result["resilience"] == 2 / 3
    assert (result["storage_needed"] == 30).all()


def test_rates_are_converted_by_the_days_of_each_period():
    winter = pd.date_range("2024-01", periods=2, freq="MS")
    result = outlook(members([10, 10], times=winter, units="m3 s-1"), demand="4000 l/s")
    np.testing.assert_allclose(median(result), 50 + 6 * 0.0864 * np.array([31, 31 + 29]))


def test_daily_volumes_that_are_read_by_month_keep_all_their_water(tmp_path):
    days = pd.date_range("2023-07-01", "2023-08-31", name="date")
    pd.Series(1000, days, name="River").to_csv(tmp_path / "flow.csv")
    flow = hd.read(tmp_path / "flow.csv", variable="flow", units="ML", period="month").flow
    np.testing.assert_allclose(outlook(flow)["plan_inflow"], 31)


def test_a_plan_in_other_periods_is_spread_over_its_days():
    halves = pd.to_datetime(["2023-02-01", "2023-02-16", "2023-03-01"])
    by_month = through_year("month", [0, 28, 62, *[0] * 9])
    result = outlook(members([0, 0, 0], times=halves), demand=by_month)
    np.testing.assert_allclose(result["demand"], [15, 13, 30])
    by_half = through_year("half_month", np.arange(1, 25), units="hm3/day")
    result = outlook(members([0]), demand=by_half)
    # July's halves are the 13th and the 14th.
    np.testing.assert_allclose(result["demand"], [13 * 15 + 14 * 16])


def test_a_dated_demand_is_matched_by_period_and_not_by_position():
    month_ends = pd.date_range("2023-05", periods=8, freq="ME")
    demand = pd.Series(np.arange(8.0), month_ends)
    assert outlook(demand=demand)["demand"].values.tolist() == [2, 3, 4, 5]


@pytest.mark.parametrize(
    "demand",
    [
        [7, 8, 9, 10],
        np.arange(7, 11),
        xr.DataArray([7, 8, 9, 10], dims="time"),
        pd.Series([7, 8, 9, 10], MONTHS[:4].to_period("M")),
        pd.Series(range(1, 13), pd.Index(range(1, 13), name="month")),
    ],
)
def test_a_demand_may_be_any_kind_of_array(demand):
    assert outlook(demand=demand)["demand"].values.tolist() == [7, 8, 9, 10]


def test_a_single_value_may_be_an_array_or_have_an_exponent():
    result = outlook(storage=np.array(50), demand=np.array(30), capacity="1E8 m3")
    assert median(result).tolist() == [30, 10, 5, 100]


def test_a_list_of_twelve_is_taken_only_where_it_starts_in_january_either_way():
    from_january = members([0] * 12, times=MONTHS[6:])
    assert outlook(from_january, demand=list(range(12)))["demand"][1] == 1
    with pytest.raises(hd.HydrodaskError, match="does not say which periods"):
        outlook(members([0] * 12), demand=list(range(12)))


def test_a_record_may_run_past_the_year_9999():
    months = np.arange("9999-11", "10000-03", dtype="datetime64[M]").astype("datetime64[s]")
    assert median(outlook(members([10, 10, 10, 200], times=months))).tolist() == [30, 10, 5, 100]


def test_a_level_table_may_state_its_units():
    feet = ("level", [0, 100], {"units": "ft"})
    table = xr.DataArray([0, 100_000], {"level": feet}, attrs={"units": "ML"})
    result = outlook(storage="15.24 m", level_volume=table)  # That is 50 ft.
    assert result["initial_storage"] == pytest.approx(50)


def test_levels_stand_for_volumes_and_give_the_area_that_evaporates():
    result = outlook(
        storage="105 m",
        capacity="110 m",
        demand=0,
        evaporation="10 mm/day",
        rule_curves={"lower": "102 m"},
        level_volume=TABLE,
    )
    assert median(result)[0] == pytest.approx(50 + 10 - 0.31 * 10)
    assert result["level"].sel(quantile=0.5)[0] == pytest.approx(105.69)
    assert (result["rule_curve"] == 20).all()


def test_a_monthly_rule_curve_is_met_at_each_months_end():
    halves = pd.to_datetime(["2023-06-01", "2023-06-16"])
    curve = through_year("month", [0, 0, 0, 0, 80, 40, 0, 0, 0, 0, 0, 0])
    result = outlook(members([0, 0], times=halves), rule_curves={"lower": curve})
    assert result["rule_curve"].values.tolist() == [[60, 40]]


def two_reservoirs():
    both = [members([10, 10, 10, 200]), members([0, 0, 0, 0])]
    return xr.concat(both, pd.Index(["A", "B"], name="station"))


def test_many_reservoirs_are_matched_by_name_and_lazy_inflow_stays_lazy():
    capacity = xr.DataArray([500, 100], {"station": ["B", "A"]})
    changes = {"capacity": capacity, "storage": {"B": 400, "A": 50}}
    result = outlook(two_reservoirs(), **changes)
    assert median(result).T.tolist() == [[30, 10, 5, 100], [370, 340, 310, 280]]
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("It was computed.")):
        lazy = outlook(two_reservoirs().chunk(station=1), **changes)
    xr.testing.assert_identical(lazy.compute(), result)


def test_the_sizes_may_be_a_coordinate_of_the_inflow_or_a_series_by_station():
    inflow = two_reservoirs().assign_coords(capacity=("station", [100, 500]))
    storage = pd.Series([400, 50], pd.Index(["B", "A"], name="station"))
    result = outlook(inflow, capacity=inflow["capacity"], storage=storage)
    assert median(result).T.tolist() == [[30, 10, 5, 100], [370, 340, 310, 280]]


def test_a_lazy_argument_is_computed_once():
    calls = []

    def scheduler(graph, keys, **_):
        calls.append(keys)
        return dask.get(graph, keys)

    with dask.config.set(scheduler=scheduler):
        outlook(two_reservoirs(), capacity=xr.DataArray([100, 500], dims="station").chunk())
    assert len(calls) == 1


@pytest.mark.parametrize("gap", [np.nan, np.inf])
def test_a_gap_in_the_inflow_is_never_an_all_clear(gap):
    inflow = two_reservoirs()
    inflow.loc[{"station": "B", "time": "2023-08-01"}] = gap
    with pytest.warns(hd.HydrodaskWarning, match="1 of 2 members"):
        result = outlook(inflow)
    assert result["p_shortfall"].sel(station="B").isnull().all()
    assert result["p_shortfall"].sel(station="A").values.tolist() == [0, 0, 1, 0]


RISING = through_year("month", np.arange(12) * 5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"storage": 100.1}, "storage is 100.1 hm3, above the capacity of 100"),
        ({"storage": -1}, "cannot be below 0"),
        ({"storage": np.nan}, "storage cannot be nan"),
        ({"storage": "1,203 hm3"}, "no mark for thousands"),
        ({"storage": "50 m3/s"}, "no volume and no level"),
        ({"storage": "105 m"}, "Give the reservoir its 'level_volume'"),
        ({"storage": "111 m", "level_volume": TABLE}, "111 m, outside .* from 100 to 110 m"),
        ({"level_volume": [(100, 0), (105, 50), (110, 40)]}, "does not at 110 m"),
        ({"dead_storage": 100}, "below the capacity"),
        ({"rule_curves": {"lower": RISING, "upper": 10}}, "cross: 'lower' is above 'upper'"),
        ({"rule_curves": {"upper": 101}}, "rule curve 'upper' is 101 hm3, above the capacity"),
        ({"demand": xr.DataArray([1, 2], {"time": MONTHS[:2]})}, "no value for 2023-09, 2023-10"),
        ({"demand": through_year("month", [1] * 11)}, "no value for month 12"),
        ({"demand": [1, 2, 3]}, "does not say which periods"),
        ({"demand": [1, 2], "inflow": two_reservoirs()[..., :2]}, "does not say which periods"),
        ({"demand": pd.Series("n/a", MONTHS)}, "no array of plain numbers"),
        ({"inflow": members([1, 2]).rename(member="realization")}, "realization='member'"),
        ({"inflow": members([1, 2]).quantile([0.2], "member")}, "the members themselves"),
        ({"demand": -1}, "negative in 2023-07"),
        ({"demand": "3 mm/day"}, "which is a depth"),
        ({"evaporation": "3 mm/day"}, "needs the lake's area"),
        ({"inflow": members([1, 2], units="mm")}, "the inflow is in 'mm'"),
        ({"inflow": two_reservoirs(), "storage": {"A": 50}}, "needs an entry for 'B'"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(hd.HydrodaskError, match=message):
        outlook(**changes)


def test_members_with_no_dates_are_told_how_to_get_them():
    with pytest.raises(hd.HydrodaskError, match=r"has no dates.*assign_coords"):
        outlook(members([10, 10, 10, 200]).drop_vars("time"))


def random_reservoir(seed, with_losses=True):
    random = np.random.default_rng(seed)
    capacity = random.uniform(1, 300)
    levels = np.linspace(0, 20, 5)
    table = LevelTable.from_rows(levels, capacity * (levels / 20) ** 2, "m", "")
    plan = Plan(
        capacity=capacity,
        dead_storage=random.uniform(0, 0.5) * capacity,
        demand=random.uniform(-10, 60, 12).clip(0),
        evaporation=random.uniform(0, 3, 12) * with_losses,
        evaporation_depth=random.uniform(0, 200, 12) * with_losses,
        carryover=0,
        rule_curves={},
        level_volume=table,
    )
    inflow = random.gamma(0.7, 40, (12, 20)) - 3 * with_losses
    return plan, random.uniform(0, capacity), inflow


@given(st.integers(0, 2**32))
def test_every_member_conserves_water(seed):
    plan, storage, inflow = random_reservoir(seed)
    balance = run_balance(plan, storage, inflow)
    left = balance.evaporation + balance.release + balance.spill
    expected = storage + np.cumsum(balance.inflow - left, axis=0)
    np.testing.assert_allclose(balance.storage, expected, atol=1e-9)
    np.testing.assert_allclose((balance.release + balance.shortfall).T, [plan.demand] * 20)
    # The inflow is as it was given, unless it would take water that is not there.
    assert (balance.storage[balance.inflow != inflow] == 0).all()
    assert min(terms.min() for terms in (balance.evaporation, balance.release, balance.spill)) >= 0
    assert 0 <= balance.storage.min() <= balance.storage.max() <= plan.capacity
    assert (balance.storage[balance.spill > 0] == plan.capacity).all()
    assert (balance.storage[balance.shortfall > 0] <= plan.dead_storage + 1e-9).all()
    assert (balance.storage[balance.release > 0] >= plan.dead_storage - 1e-9).all()


@given(st.integers(0, 2**32))
def test_the_largest_release_and_the_needed_storage_are_those_of_the_worst_run(seed):
    """Every run of periods is tried: one from the start, or a later one from a full reservoir."""
    plan, storage, inflow = random_reservoir(seed, with_losses=False)
    storage = max(storage, plan.dead_storage)
    shares = []
    deficits = [np.zeros(20)]
    for first in range(12):
        usable = (plan.capacity if first else storage) - plan.dead_storage
        for end in range(first + 1, 13):
            wanted = plan.demand[first:end].sum()
            came = inflow[first:end].sum(axis=0)
            deficits.append(wanted - came)
            if wanted:
                shares.append((usable + came) / wanted)
    found = largest_share(plan, storage, inflow)
    np.testing.assert_allclose(found, np.min(shares, axis=0), atol=1e-7)
    np.testing.assert_allclose(storage_needed(plan, inflow), np.max(deficits, axis=0), atol=1e-9)
