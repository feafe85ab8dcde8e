"""Appends, on both sides of each limit. Records are made up, and judged by docs/files.md."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hydrodask.core.errors import HydrodaskError, HydrodaskWarning
from hydrodask.core.sites import SiteSeries
from hydrodask.io.appending.join import join_to_record
from hydrodask.io.appending.scale import scale_warning
from hydrodask.io.appending.stored_options import IngestFiles, StoredOptions
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.storage.locations import Location

NAN = np.nan
STORE = Location.parse("rain.zarr")


def record(values, start="2000-01", names=None, freq="MS", name="rain", **attrs):
    values = np.array(values, float).reshape(len(values), -1)
    names = names or [f"G{number}" for number in range(values.shape[1])]
    coords = {
        "time": pd.date_range(start, periods=len(values), freq=freq),
        "station": np.array(names, object),
    }
    period = {"MS": "month", "D": "day"}[freq]
    return xr.DataArray(values, coords, name=name, attrs={"units": "mm", "period": period} | attrs)


def join(old, new):
    return join_to_record(SiteSeries.from_array(old), SiteSeries.from_array(new), STORE)


def test_what_becomes_of_each_pair_of_values():
    rows = [
        # stored, new, kept, is added, is revised
        (5, 5, 5, False, False),
        (5, 6, 6, False, True),
        (5, 4, 4, False, True),
        (5, 0, 0, False, True),
        (0, 0, 0, False, False),
        (0, 0.1, 0.1, False, True),
        (5, NAN, 5, False, False),
        (NAN, 0, 0, True, False),
        (NAN, NAN, NAN, False, False),
        (1000, 1000.0009, 1000, False, False),  # Within a millionth, as single precision is.
        (1000, 1000.0011, 1000.0011, False, True),
        (0.001, 0.0010001, 0.0010001, False, True),
    ]
    old, new, kept, is_added, is_revised = zip(*rows, strict=True)
    found = join(record(old), record(new))
    np.testing.assert_array_equal(found.joined[:, 0], kept)
    np.testing.assert_array_equal(found.added[:, 0], is_added)
    np.testing.assert_array_equal(found.revised[:, 0], is_revised)


@pytest.mark.parametrize(
    ("start", "first_month", "expected"),
    [
        ("1999-10", "1999-10", [8, 9, NAN, 1, 2, 3, 4]),
        ("1999-12", "1999-12", [8, 9, 2, 3, 4]),
        ("2000-02", "2000-01", [1, 8, 9, 4]),
        ("2000-04", "2000-01", [1, 2, 3, 8, 9]),
        ("2000-06", "2000-01", [1, 2, 3, 4, NAN, 8, 9]),
    ],
)
def test_new_values_go_to_their_own_dates(start, first_month, expected):
    found = join(record([1, 2, 3, 4]), record([8, 9], start))
    np.testing.assert_array_equal(found.joined[:, 0], expected)
    assert found.joined.time.values[0] == np.datetime64(first_month)
    assert found.joined.time.values[found.first] == np.datetime64(start)


def test_stations_are_matched_by_name_and_take_their_latest_place():
    old = record([[1, 2, 3]], names=["Pos A", "B", "C"])
    old = old.assign_coords(lat=("station", [1.0, 2, 3]), lon=("station", [11.0, 12, 13]))
    new = record([[7, 8, 9]], "2000-02", ["D", "c", "pos  a"])
    found = join(
        old, new.assign_coords(lat=("station", [4, 5, NAN]), lon=("station", [14, 15, NAN]))
    )
    assert found.new_stations == ["D"]
    assert found.joined.station.values.tolist() == ["Pos A", "B", "C", "D"]
    np.testing.assert_array_equal(found.joined, [[1, 2, 3, NAN], [9, NAN, 8, 7]])
    assert found.joined.lat.values.tolist() == [1, 2, 5, 4]
    assert found.joined.lon.values.tolist() == [11, 12, 15, 14]
    np.testing.assert_array_equal(join(old, new).joined.lat, [1, 2, 3, NAN])
    np.testing.assert_array_equal(join(new, old).joined.lat, [NAN, 3, 1, 2])


@pytest.mark.parametrize("other", [{"units": "cm"}, {"freq": "D"}, {"name": "flow"}], ids=str)
def test_another_kind_of_record_is_refused(other):
    with pytest.raises(HydrodaskError, match="Use another store"):
        join(record([1, 2]), record([1, 2], **other))


def cells(values, lat, lon):
    coords = {"time": pd.to_datetime(["2000-01"]), "lat": lat, "lon": lon}
    return xr.DataArray([values], coords, name="rain", attrs={"units": "mm", "period": "month"})


def test_cells_are_matched_by_place_to_a_thousandth_of_a_degree():
    old = cells(np.zeros((2, 2)), [1.0, 2.0], [5.0, 6.0])
    values = np.arange(6.0).reshape(2, 3)
    found = join(old, cells(values, [2.00095, 1.0], [4.0, 5.0, 6.0])).joined
    assert found.values.tolist() == [[[4, 5], [1, 2]]]
    assert found.lat.values.tolist() == [1, 2]
    with pytest.raises(HydrodaskError, match="every cell"):
        join(old, cells(values, [2.00105, 1.0], [4.0, 5.0, 6.0]))


def version_after(held, given, start, product="CHIRPS"):
    """The store ends in March. Returns the joined record's version, and how many warnings came."""
    old = record([1, 2, 3], product=product, product_version=held)
    new = record([4], start, product="CHIRPS", product_version=given)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", HydrodaskWarning)
        joined = join(old, new).joined
    assert joined.product == "CHIRPS"
    return joined.product_version, len(said)


@pytest.mark.parametrize(
    ("held", "given", "start", "version", "warned"),
    [
        ("3.0 final", "3.0 preliminary", "2000-04", "3.0 preliminary", 0),
        ("3.0 final", "3.0 preliminary", "2000-03", "3.0 preliminary", 1),
        ("3.0 final", "3.0 preliminary", "2000-02", "3.0 final", 1),
        ("3.0 final", "3.0 final, 3.0 preliminary", "2000-03", "3.0 final, 3.0 preliminary", 0),
        ("3.0 preliminary", "3.0 preliminary", "2000-03", "3.0 preliminary", 0),
        ("3.0 preliminary", "3.0 final", "2000-02", "3.0 preliminary", 0),
        ("3.0", "", "2000-04", "3.0", 0),
        ("", "", "2000-04", "", 0),
        ("", "3.0", "2000-02", "3.0", 1),
    ],
)
def test_the_version_is_that_of_the_latest_values(held, given, start, version, warned):
    assert version_after(held, given, start) == (version, warned)


def test_a_store_with_no_product_takes_that_of_the_files_with_a_warning():
    assert version_after("", "3.0", "2000-04", product="") == ("3.0", 1)


@pytest.mark.parametrize(
    ("product", "held"), [("CHIRPS", "3.1"), ("IMERG", "3.0"), ("IMERG", "")], ids=str
)
def test_another_product_or_minor_version_is_refused(product, held):
    with pytest.raises(HydrodaskError, match="into a new store"):
        version_after(held, "3.0", "2000-04", product)


def doubt(januaries, value, name="flow"):
    """Of a January that follows some earlier ones. All other months are 7."""
    january = np.array(januaries, float).reshape(len(januaries), -1)
    old = np.full((12 * len(january), january.shape[1]), 7.0)
    old[::12] = january
    new = record([value], f"{2000 + len(january)}-01", name=name)
    return scale_warning(join(record(old, name=name), new), np.asarray)


@pytest.mark.parametrize(
    ("januaries", "value", "words"),
    [
        ([100] * 5, 500, "about 5 times"),
        ([100] * 5, 499, None),
        ([100] * 5, 20, "about 20% of"),
        ([100] * 5, 20.1, None),
        # Far from the usual year, but not half as much again as the wettest.
        ([100, 100, 100, 100, 400], 600, "about 4 times"),
        ([100, 100, 100, 100, 400], 599, None),
        ([100, 100, 100, 100, 15], 10, "about 12% of"),
        ([100, 100, 100, 100, 15], 10.1, None),
        # The usual year is the median.
        ([1, 1, 150, 150, 150], 600, None),
        ([900, 900, 60, 60, 60], 15, None),
        # It takes five years, and looks back over thirty.
        ([100] * 4, 9000, None),
        ([100, 100, NAN, 100, 100], 9000, None),
        ([900, *[100] * 29], 900, None),
        ([900, *[100] * 30], 900, "about 9 times"),
        # A year counts if it has half of the gauges that have a new value.
        ([[100, NAN]] * 5, [500, 1], "about 5 times"),
        ([[100, NAN, NAN]] * 5, [500, 1, 1], None),
        ([[100, 900]] * 5, [500, NAN], "about 5 times"),
        ([100] * 5, NAN, None),
    ],
)
def test_values_five_times_off_and_far_from_every_year_are_doubted(januaries, value, words):
    said = doubt(januaries, value)
    if words is None:
        assert said is None
    else:
        assert words in said


def test_a_shower_in_a_dry_season_is_no_large_multiple():
    # 0.15 mm a day is added to both: 5 x (1 + 4.65) - 4.65 = 23.6.
    assert doubt([1] * 5, 23.5, "rain") is None
    assert "about 24 times" in doubt([1] * 5, 23.7, "rain")


@pytest.mark.parametrize(("last", "is_doubted"), [(NAN, False), (900, True)])
def test_a_doubt_needs_28_days(last, is_doubted):
    """February's three dekads have them, and its first two do not."""
    days = pd.date_range("2000", "2006-02-21")
    values = record([*[50] * 219, 900, 900, last], period="dekad")
    dekads = values.assign_coords(time=days[days.day.isin([1, 11, 21])])
    assert bool(scale_warning(join(dekads[:-3], dekads[-3:]), np.asarray)) == is_doubted


def test_a_gauge_with_a_gap_in_the_new_files_is_still_judged():
    new = record([NAN, 900], "2006-01")
    assert "about 9 times" in scale_warning(join(record([100] * 72), new), np.asarray)


def test_values_in_the_middle_of_a_record_are_judged_by_the_years_before_them():
    old = record([100] * 72 + [900] * 72)
    assert "about 9 times" in scale_warning(join(old, record([900], "2006-01")), np.asarray)


def test_only_the_last_year_of_long_files_is_judged():
    new = record([100] * 24 + [900] * 12, "2006-01")
    assert "about 9 times" in scale_warning(join(record([100] * 72), new), np.asarray)


def test_a_store_remembers_what_the_cells_mean_but_not_what_is_true_of_one_file():
    lasting = {
        "source_period": "day",
        "min_complete": 0.9,
        "header_row": 2,
        "date_column": "when",
        "station_column": "where",
        "separator": ";",
        "encoding": "latin-1",
        "decimal": ",",
        "date_order": "mdy",
        "first_year": 1950,
        "water_year": "end",
        "dash": "zero",
        "blank": "zero",
        "trace": "missing",
        "trace_codes": ["8888"],
        "missing": ["9999"],
        "duplicates": "last",
        "impossible": "missing",
        "flagged": "keep",
    }
    stated = lasting | {"year": 2020, "box": (0, 0, 1, 1), "stations": "stations.csv"}
    options = ReadOptions.model_validate(stated)
    earlier = StoredOptions(options={"dash": "missing", "units": "cm"})
    memory = IngestFiles([], options, set(stated), Findings()).options_to_store(earlier, options)
    assert memory.options == lasting | {"units": "cm"}


@pytest.mark.parametrize(
    ("stated", "is_kept"), [({"dash": "zero"}, True), ({"date_column": "when"}, False)]
)
def test_remembered_columns_give_way_only_to_a_column_that_is_stated(stated, is_kept):
    options = ReadOptions.model_validate(stated)
    earlier = StoredOptions(options={"columns": {"date": 1}})
    memory = IngestFiles([], options, set(stated), Findings()).options_to_store(earlier, options)
    assert ("columns" in memory.options) == is_kept


@pytest.fixture
def ingest(cli, tmp_path):
    def run(table):
        table.to_csv(tmp_path / "new.csv")
        output = tmp_path / "rain.zarr"
        said = cli("ingest", tmp_path / "new.csv", "-o", output, "--append")
        return " ".join((said.out + said.err).split())

    return run


def test_steps_that_are_revised_or_filled_in_are_stored(ingest, tmp_path):
    """A chunk of the earlier store is taken as it is only if nothing in it has changed."""

    def append(table):
        said = ingest(table)
        stored = xr.load_dataset(tmp_path / "rain.zarr", engine="zarr").rain
        np.testing.assert_array_equal(stored, expected)
        return said

    expected = record(np.ones((40, 2))).to_pandas()
    expected.iloc[35, 1] = NAN
    ingest(expected[:30])
    assert "19 new values, 0 revised" in append(expected[30:])  # They start a second chunk.
    expected.iloc[37, 0] = 9
    assert "0 new values, 1 revised" in append(expected[32:])
    expected.iloc[35] = 7
    assert "1 new values, 1 revised" in append(expected[32:])


def test_the_table_of_revisions_has_every_old_and_new_value(ingest, tmp_path):
    old = record(np.arange(1, 29).reshape(14, 2)).to_pandas()
    ingest(old)
    new = old[2:].assign(G1=old.G1 + 100)
    new.loc[pd.Timestamp("2001-03-01")] = [5, 6]
    said = ingest(new)
    assert "Appended: 2 new values, 12 revised" in said
    assert "G1, 2000-03: 6 to 106" in said
    assert said.count("G1, 200") == 10
    table = pd.read_csv(tmp_path / "rain.revisions.csv")
    assert table.station.tolist() == ["G1"] * 12
    assert table.old.tolist() == list(range(6, 29, 2))
    assert table.new.tolist() == list(range(106, 129, 2))


@pytest.mark.parametrize(
    ("wet", "differing", "is_refused"), [(4, 3, False), (4, 4, True), (10, 5, False), (10, 6, True)]
)
def test_a_nameless_gauge_is_another_if_most_and_over_three_values_differ(
    tmp_path, wet, differing, is_refused
):
    """Months that are rainless in both say nothing."""
    old = record([0.5] * wet + [0] * 10, names=["Hill"])
    new = old.to_pandas().rename(columns={"Hill": "rain"}).copy()
    new.iloc[:differing] = 0
    new.to_csv(tmp_path / "export.csv")
    reading = IngestFiles(
        [Location.parse(tmp_path / "export.csv")], ReadOptions(), set(), Findings()
    )
    if is_refused:
        with pytest.raises(HydrodaskError, match=f"on {differing} dates"):
            reading.options_for_append(StoredOptions(), SiteSeries.from_array(old))
    else:
        assert (
            reading.options_for_append(StoredOptions(), SiteSeries.from_array(old)).station
            == "Hill"
        )
