"""Appends, on synthetic files. Expected values are the files' own, at 25.4 mm to the inch."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hydrodask.core.errors import HydrodaskError, HydrodaskWarning
from hydrodask.core.sites import SiteSeries
from hydrodask.io.appending.join import join_to_record
from hydrodask.io.appending.scale import scale_warning
from hydrodask.io.storage import store
from hydrodask.io.storage.locations import Location
from tests.support import contents


@pytest.fixture
def ingest(cli, tmp_path):
    def run(text, *flags, name="new.csv", status=0):
        (tmp_path / name).write_text(text)
        output = tmp_path / "rain.zarr"
        said = cli("ingest", tmp_path / name, "-o", output, "--append", *flags, status=status)
        return " ".join((said.out + said.err).split())

    return run


@pytest.fixture
def stored(tmp_path):
    return lambda: xr.load_dataset(tmp_path / "rain.zarr", engine="zarr").rain


def series(values, start="2000-01", names=None, **attrs):
    values = np.array(values, float)
    coords = {"time": pd.date_range(start, periods=len(values), freq="MS")}
    if values.ndim == 3:
        coords |= {"lat": np.arange(values.shape[1]) / 2, "lon": np.arange(values.shape[2]) / 2}
    else:
        coords["station"] = np.array(names or [f"G{n}" for n in range(values.shape[1])], object)
    attrs |= {"units": "mm", "period": "month"}
    return SiteSeries.from_array(xr.DataArray(values, coords, name="rain", attrs=attrs))


def test_options_are_remembered_until_stated_again(ingest, stored, tmp_path):
    (tmp_path / "where.csv").write_text("station,lat,lon\nA,-7,110\nB,-8,111\n")
    flags = ["--units", "inches", "--dash", "zero", "--stations", tmp_path / "where.csv"]
    ingest("date,A,B\n2020-01,1,-\n2020-02,2,1\n", *flags)
    assert "units='inches', dash='zero'" in ingest("date,A,B\n2020-03,10,-\n")
    assert "gives other numbers" in ingest("date,A,B\n2020-04,10,-\n", "--units", "cm")
    assert "says mm and was read so" in ingest("date,A (mm),B (mm)\n2020-05,10,-\n")
    np.testing.assert_allclose(stored()[2:], [[254, 0], [100, 0], [10, 0]])
    assert json.loads(stored().hydrodask_reading) == {"options": {"units": "cm", "dash": "zero"}}
    assert stored().lat.values.tolist() == [-7, -8]


def test_units_that_were_overruled_stay_so_with_a_warning(ingest, stored):
    ingest("date,A (mm)\n2020-01,100\n2020-02,200\n", "--units", "0.1mm")
    assert "says mm, and was read as 0.1mm" in ingest("date,A (mm)\n2020-03,300\n")
    np.testing.assert_allclose(stored()[:, 0], [10, 20, 30])


def test_a_month_in_another_layout_keeps_the_meanings(ingest, stored):
    ingest("when,A\n2020-01,1\n2020-02,2\n", "--date-column", "when", "--units", "cm")
    assert "without their date_column='when'" in ingest("date,A\n2020-03,3\n")
    assert stored()[:, 0].values.tolist() == [10, 20, 30]


def test_a_lone_gauge_is_known_whatever_its_file_is_called(ingest, stored):
    def months(value):
        return "date,rain\n" + "".join(f"2020-0{month},{value}\n" for month in range(1, 6))

    ingest(months(50), name="Hill.csv")
    assert "only gauge, Hill" in ingest("date,rain\n2020-06,60\n", name="june (1).csv")
    assert "--station Hill" in ingest(months(70), name="Coast.csv", status=2)
    assert "New stations: Lake" in ingest("Station: Lake\ndate,rain\n2020-06,80\n")
    assert stored()[-2:].fillna(-1).values.tolist() == [[50, -1], [60, 80]]


def test_another_product_or_version_is_refused_and_final_replaces_preliminary():
    def join(product, version):
        old = series([[1], [2]], product="CHIRPS", product_version="3.0 preliminary")
        new = series([[3]], "2000-02", product=product, product_version=version)
        return join_to_record(old, new, Location.parse("rain.zarr")).joined

    assert join("CHIRPS", "3.0 final").product_version == "3.0 final"
    for other in (("CHIRPS", "2.0"), ("IMERG", "")):
        with pytest.raises(HydrodaskError, match="into a new store"):
            join(*other)


@pytest.mark.parametrize(
    ("held", "given", "said"),
    [("", "3.0", "does not say which"), ("3.0 final", "3.0 preliminary", "replace what")],
)
def test_an_unknown_version_and_preliminary_over_final_warn(held, given, said):
    old = series([[1], [2]], product="CHIRPS", product_version=held)
    new = series([[3]], "2000-02", product="CHIRPS", product_version=given)
    with pytest.warns(HydrodaskWarning, match=said):
        join_to_record(old, new, Location.parse("rain.zarr"))


def test_a_grid_takes_its_own_cells_from_a_larger_one():
    old, place = series(np.zeros((2, 2, 2))), Location.parse("rain.zarr")
    new = series(np.arange(9).reshape(1, 3, 3), "2000-03")
    assert join_to_record(old, new, place).joined[-1].values.tolist() == [[0, 1], [3, 4]]
    with pytest.raises(HydrodaskError, match="every cell"):
        join_to_record(new, old, place)


@pytest.mark.parametrize("shape", [(1,), (20, 20)])
def test_a_month_off_scale_is_doubted_and_a_drought_is_not(shape):
    old = series(np.random.default_rng(0).uniform(100, 300, (96, *shape)))

    def doubt(value):
        new = series(np.full((1, *shape), value), "2008-01")
        return scale_warning(join_to_record(old, new, Location.parse("rain.zarr")), np.asarray)

    assert "% of what is usual" in doubt(219 / 25.4)
    assert "times what is usual" in doubt(2190)
    assert doubt(60) is None


def test_the_doubt_reaches_the_user(ingest):
    record = "".join(f"{month},200\n" for month in pd.period_range("2010-01", "2019-12", freq="M"))
    ingest("date,A\n" + record)
    assert "about 4% of what is usual" in ingest("date,A\n2020-01,8\n")


@pytest.mark.parametrize(
    ("start", "length"), [(24, 1), (22, 4), (30, 2), (-2, 3), (5, 1), (24, 60)]
)
def test_shared_chunks_give_the_same_record_and_spare_the_old_store(
    tmp_path, monkeypatch, start, length
):
    # Spans of more than two months stay lazy, as those of a large map do.
    monkeypatch.setattr("hydrodask.io.appending.join._READ_ONCE_BYTES", 2 * 2 * 41 * 8)
    rng, places = np.random.default_rng(length), [Location.parse(tmp_path / n) for n in "ab"]
    old = series(rng.uniform(1, 9, (24, 40)))
    month = str(np.datetime64("2000-01") + np.timedelta64(start, "M"))
    new = series(rng.uniform(1, 9, (length, 3)), month, ["G35", "Z", "G2"])
    store.write_store(old.data.to_dataset(), places[0])
    before = contents(tmp_path / "a")
    joined = join_to_record(
        SiteSeries.from_array(store.open_lazily(places[0]).rain), new, places[0]
    )
    earlier = store.EarlierStore(places[0], joined.first + np.arange(length))
    store.write_store(joined.joined.to_dataset(), places[1], earlier=earlier)

    expected = new.data.to_pandas().combine_first(old.data.to_pandas()).asfreq("MS")
    rain = store.open_store(places[1]).rain
    np.testing.assert_array_equal(rain, expected[[*old.sites.names(), "Z"]])
    assert contents(tmp_path / "a") == before
    shared = (tmp_path / "a/rain/c/0/0").samefile(tmp_path / "b/rain/c/0/0")
    assert shared == ((start, length) in [(24, 1), (30, 2)])


@pytest.mark.parametrize(
    ("days", "factor", "is_doubted"),
    [(27, 25.4, False), (28, 25.4, True), (366, 25.4, True), (31, 1, False), (366, 1, False)],
)
def test_28_days_or_more_in_the_wrong_units_are_doubted(days, factor, is_doubted):
    """docs/files.md: the check needs 28 days of new values. Only Januaries are wet here."""

    def daily(dates, times):
        values = times * np.where(dates.month == 1, 20.0, 1.0)
        rain = xr.DataArray(values[:, None], {"time": dates, "station": ["A"]}, name="rain")
        return SiteSeries.from_array(rain.assign_attrs(units="mm", period="day"))

    old = daily(pd.date_range("2000-01-01", "2007-12-31"), times=1)
    new = daily(pd.date_range("2008-01-01", periods=days), times=factor)
    warning = scale_warning(join_to_record(old, new, Location.parse("rain.zarr")), np.asarray)
    assert (warning is not None) == is_doubted
