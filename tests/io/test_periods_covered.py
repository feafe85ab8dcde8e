"""What period a value covers. All files are synthetic, and the right values are worked by hand."""

import gzip
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.cli.main import main

ECMWF = {"GRIB_centre": "ecmf", "history": "GRIB to CDM+CF via cfgrib"}
PENTADS = [f"2020-{month:02}-{day:02}" for month in (1, 2) for day in (1, 6, 11, 16, 21, 26)]


def field(times, values, name="precip", step=0.25, **attrs):
    times = pd.to_datetime(times) if isinstance(times[0], str) else times
    values = np.broadcast_to(np.reshape(values, (-1, 1, 1)), (len(times), 2, 2)).astype(float)
    coords = {"time": times, "lat": [-7, -7 - step], "lon": [110, 110 + step]}
    return xr.DataArray(values, coords, name=name, attrs={"units": "mm"} | attrs).to_dataset()


def saved(dataset, path, **options):
    dataset.to_netcdf(path, **options)
    return path


def era5(path, times, metres, step=0.25, kind="accum", **attrs):
    data = field(times, metres, "tp", step, units="m", GRIB_stepType=kind)
    data = data.rename(time="valid_time").assign_attrs(ECMWF | attrs)
    return saved(data, path, encoding={"valid_time": {"units": "seconds since 1970-01-01"}})


def tiff(path, value, dtype="float32", **tags):
    rasterio = pytest.importorskip("rasterio")
    path.parent.mkdir(parents=True, exist_ok=True)
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.1, 0, 110, 0, -0.1, -7)}
    with rasterio.open(path, "w", "GTiff", 2, 2, 1, dtype=dtype, **place) as file:
        file.write(np.broadcast_to(np.array(value, dtype), (1, 2, 2)))
        file.update_tags(**tags)
    return path


def table(path, dates, values, heading="date,Hill"):
    rows = zip(dates, np.broadcast_to(values, len(dates)), strict=True)
    path.write_text("\n".join([heading, *(f"{date},{value}" for date, value in rows)]))
    return path


def first_site(files, period="month", **options):
    rain = hd.read(files, period=period, **options).rain
    return pytest.approx(rain.values.reshape(len(rain), -1)[:, 0].tolist(), 1e-5, nan_ok=True)


def refused(files, match, **options):
    with pytest.raises(hd.HydrodaskError, match=match):
        hd.read(files, **({"period": "month"} | options))


@pytest.mark.parametrize(
    "name",
    [
        "chirps-v2.0.2020.01.1.tif",
        "global_dekad/tifs/chirps-v2.0.2020.01.1.tif",
        "pentads/africa/tifs/chirps-v3.0.2020.01.1.tif",
        "chirps-v2.0.2020.01.5.tif",
        "chirps-v2.0.2020.01.01.tif",
        "rain_20200131.tif",
        "rfe2020_01-dk1.tif",
    ],
)
def test_a_lone_part_is_no_month(tmp_path, name):
    refused(tiff(tmp_path / name, 30), "no whole|could count")


def test_the_folder_or_the_option_tells_dekads_from_pentads(tmp_path):
    for folder in ("global_dekad", "global_pentad", "downloads"):
        for part in (1, 2, 3):
            tiff(tmp_path / folder / f"chirps-v2.0.2020.01.{part}.tif", 10 * part)
    assert first_site(tmp_path / "global_dekad/*") == [60]
    refused(tmp_path / "global_pentad/*", "no whole month")
    assert first_site(tmp_path / "global_pentad/*", "half-month") == [60]
    refused(tmp_path / "downloads/*", "source_period")
    assert first_site(tmp_path / "downloads/*", source_period="dekad") == [60]


def test_a_part_is_not_appended_or_read_among_months(tmp_path):
    months = [tiff(tmp_path / f"chirps-v2.0.2019.{month}.tif", 200) for month in (11, 12)]
    part = tiff(tmp_path / "dekads/chirps-v2.0.2020.01.1.tif", 30)
    refused([*months, part], "differ in period")
    ingest = ["ingest", "-o", str(tmp_path / "rain.zarr")]
    assert main([*ingest, *map(str, months)]) == 0
    assert main([*ingest, str(part), "--append"]) == 2
    stored = hd.read(tmp_path / "rain.zarr").rain
    assert (len(stored), stored.product, stored.product_version) == (2, "CHIRPS", "2.0")


def test_gzipped_geotiffs_and_their_versions(tmp_path):
    plain = tiff(tmp_path / "prelim/monthly/chirps-v3.0.2020.02.tif", 270)
    packed = plain.with_suffix(".tif.gz")
    packed.write_bytes(gzip.compress(plain.read_bytes()))
    assert first_site(packed) == [270]
    assert hd.read(packed).rain.product_version == "3.0 preliminary"
    with pytest.warns(hd.HydrodaskWarning, match="CHIRPS 2.0, CHIRPS 3.0"):
        hd.read([tiff(tmp_path / "chirps-v2.0.2020.01.tif", 1), packed])


def test_imerg_geotiffs(tmp_path):
    name = "3B-MO-GIS.MS.MRG.3IMERG.20200201-S000000-E235959.02.V07B.tif"
    tag = {"TIFFTAG_IMAGEDESCRIPTION": "Unit=0.001(mm/hr) ScaleFactor=1000"}
    rain = hd.read(tiff(tmp_path / name, [500, 29999], "uint16", **tag)).rain
    np.testing.assert_allclose(rain[0, 0], [0.5 * 24 * 29, np.nan], 1e-6)
    assert rain.product_version == "07B final"
    for half in range(48):
        clock = f"{half // 2:02}{half % 2 * 30:02}"
        name = f"halves/3B-HHR-GIS.MS.MRG.3IMERG.20200201-S{clock}00-E000000.V07B.tif"
        tiff(tmp_path / name, 5, "uint16", TIFFTAG_IMAGEDESCRIPTION="Unit=0.1(mm)")
    assert first_site(tmp_path / "halves/*", "day") == [24]


@pytest.mark.parametrize(("units", "right"), [("mm/pentad", [12, 12]), ("mm/day", [62, 58])])
def test_six_pentads_make_a_month(tmp_path, units, right):
    assert first_site(saved(field(PENTADS, 2, units=units), tmp_path / "a.nc")) == right
    assert first_site(table(tmp_path / "a.csv", PENTADS, 2), units=units) == right
    gapped = table(tmp_path / "b.csv", PENTADS[:7] + PENTADS[8:], 2)
    assert first_site(gapped, units=units) == [right[0], np.nan]


def test_pentads_of_the_year_are_refused(tmp_path):
    dates = pd.date_range("2019-01-01", periods=73, freq="5D")
    refused(saved(field(dates, 2), tmp_path / "a.nc"), "73 to a year")
    refused(table(tmp_path / "a.csv", dates.date, 2), "73 to a year")


@pytest.mark.parametrize(
    ("name", "dates"),
    [
        ("a.csv", ["2020-01-11"]),
        ("a.csv", ["2020-01-15"]),
        ("a.csv", ["2020-01-21", "2020-02-01"]),
        ("a.csv", ["2020-01-11", "2020-01-21"]),
        ("a.csv", ["2020-01-26", "2020-02-01"]),
        ("hujan_dasarian.csv", ["2020-01-01"]),
        ("daily.csv", ["2020-01-31"]),
    ],
)
def test_a_few_rows_are_no_month(tmp_path, name, dates):
    refused(table(tmp_path / name, dates, 30), "no whole|source_period")


def test_a_lone_first_day_is_a_month_only_with_a_warning(tmp_path):
    with pytest.warns(hd.HydrodaskWarning, match="taken for the whole month"):
        assert first_site(table(tmp_path / "a.csv", ["2020-01-01"], 30)) == [30]
    with warnings.catch_warnings():
        warnings.simplefilter("error", hd.HydrodaskWarning)
        assert first_site(tmp_path / "a.csv", source_period="month") == [30]
        assert first_site(table(tmp_path / "b.csv", ["2020-01"], 30)) == [30]


@pytest.mark.parametrize(
    ("spelling", "heading"),
    [
        ("%Y-%m-%d %H:%M", "date,Hill"),
        ("%Y-%m-%dT%H:%M:%S", "time,rain"),
        ("%Y-%m-%d %I:%M %p", "date,Hill"),
        ("%Y-%m-%d,%H:%M", "date,time,rain"),
        ("%Y,%m,%d,%H", "year,month,day,hour,rain"),
    ],
)
def test_hourly_rows_are_totalled_to_whole_days(tmp_path, spelling, heading):
    hours = pd.date_range("2020-01-01", periods=72, freq="h").delete(30)
    path = table(tmp_path / "a.csv", hours.strftime(spelling), hours.hour % 2, heading)
    assert first_site(path, None) == [12, np.nan, 12]


def test_hours_stamped_with_their_ends_and_rates(tmp_path):
    ends = pd.date_range("2020-01-01 03:00", periods=16, freq="3h")
    path = table(tmp_path / "a.csv", ends, np.arange(16))
    assert first_site(path, None) == [28, 92]
    assert first_site(path, None, units="mm/hr") == [84, 276]
    flow = hd.read(path, variable="flow").flow
    assert flow.values.ravel().tolist() == [3.5, 11.5]


def test_hourly_rows_that_are_not_hourly_rain(tmp_path):
    hours = pd.date_range("2020-01-01", periods=240, freq="h")
    repeated = table(tmp_path / "a.csv", hours, hours.day)
    refused(repeated, "same value")
    assert first_site(repeated, None, source_period="day") == list(range(1, 11))
    with pytest.warns(hd.HydrodaskWarning, match="running sums"):
        hd.read(table(tmp_path / "b.csv", hours, np.clip(hours.hour - 5, 0, 4)))


def test_time_bounds_come_before_spacing(tmp_path):
    def bounded(*pairs):
        edges = np.array(pairs, "datetime64[s]")
        data = field(edges[:, 0], 30).assign(edges=(("time", "nv"), edges))
        data["time"].attrs["bounds"] = "edges"
        return saved(
            data,
            tmp_path / f"{len(pairs)}.nc",
            encoding={"time": {"units": "days since 2000-01-01"}},
        )

    refused(bounded(("2020-01-01", "2020-01-11")), "no whole month")
    path = bounded(("2020-01-01", "2020-02-01"), ("2020-02-01", "2020-02-12"))
    with pytest.warns(hd.HydrodaskWarning, match="2020-02-01 do not cover"):
        assert first_site(path) == [30, np.nan]


@pytest.mark.parametrize("step", [0.1, 0.25])
def test_era5s_hours_and_running_sums_give_the_same_days_on_any_grid(tmp_path, step):
    rng = np.random.default_rng(0)
    mm = rng.gamma(0.5, 2, (4, 24)) * (rng.random((4, 24)) < 0.5)
    ends = pd.date_range("2020-01-01 01:00", periods=96, freq="h")
    for name, values in (("hours", mm), ("sums", mm.cumsum(1))):
        path = era5(tmp_path / f"{name}.nc", ends, values / 1000, step)
        assert first_site(path, None) == mm.sum(1).tolist()
        assert str(hd.read(path).time.values[0])[:10] == "2020-01-01"


def test_era5_once_a_day(tmp_path):
    days = pd.date_range("2020-01-01", "2020-02-01")
    assert first_site(era5(tmp_path / "a.nc", days, [0.06] + [0.002] * 31, 0.1)) == [62]
    refused(era5(tmp_path / "b.nc", days, 0.002), "one hour's rain")
    for how, right in (("mean", 31 * 48), ("sum", 62)):
        history = f"cfgrib\nearthkit.transforms.aggregate.temporal.daily_reduce(x, how={how})"
        assert first_site(era5(tmp_path / f"{how}.nc", days, 0.002, history=history)) == [right]
    refused(era5(tmp_path / "c.nc", days, 0.002, history="daily_reduce(x, how=max)"), "max")


def test_era5_by_month(tmp_path):
    months = pd.to_datetime(["2020-01-01 06:00", "2020-02-01 06:00"])
    means = era5(tmp_path / "means.nc", months, 0.002, kind="avgad")
    with zipfile.ZipFile(tmp_path / "download.nc", "w") as archive:
        archive.write(saved(field(months, 300, "t2m"), tmp_path / "t.nc"), "a.nc")
        archive.write(means, "b.nc")
    assert first_site(tmp_path / "download.nc") == [62, 58]
    assert main(["ingest", str(tmp_path / "download.nc"), "-o", str(tmp_path / "a.zarr")]) == 0
    data = field(months - pd.Timedelta("12h"), 0.002, "tp", units="m", GRIB_stepType="avgad")
    started = data.assign_coords(valid_time=("time", months))
    assert first_site(saved(started, tmp_path / "grib.nc")) == [62, 58]
    releases = [field(months, v, "tp", units="m") for v in ([0.002, np.nan], [np.nan, 0.003])]
    both = xr.concat(releases, pd.Index([1, 5], name="expver"))
    assert first_site(saved(both, tmp_path / "expver.nc")) == [62, 87]
    totals = field(months, 0.05, "tp", units="m", cell_methods="time: sum")
    assert first_site(saved(totals, tmp_path / "totals.nc")) == [50, 50]
    refused(era5(tmp_path / "unsure.nc", months, 0.05), "month's total")


@pytest.mark.parametrize(
    ("times", "attrs"),
    [
        ([720.5, 721.5], {"units": "months since 1960-01-01", "calendar": "360", "pointwidth": 1}),
        ([0, 1], {"units": "months since 2020-1-1 00:00:00"}),
        ([20200101.0, 20200201.0], {"units": "day as %Y%m%d.%f"}),
    ],
)
def test_times_that_no_decoder_knows(tmp_path, times, attrs):
    data = field(times, 2, units="mm/day")
    data["time"].attrs = attrs
    assert first_site(saved(data, tmp_path / "a.nc")) == [62, 58]


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_gzipped_netcdf_with_a_count_of_gauges(tmp_path, form):
    months = ["2020-01-16", "2020-02-15"]
    data = field(months, [90, 70], "pre", units="mm/month").merge(field(months, 3, "stn"))
    path = tmp_path / "cru_ts4.07.2011.2020.pre.dat.nc.gz"
    path.write_bytes(gzip.compress(saved(data, tmp_path / "a.nc", format=form).read_bytes()))
    assert first_site(path) == [90, 70]
    assert main(["ingest", str(path), "-o", str(tmp_path / "a.zarr")]) == 0


def test_cpt_ranges(tmp_path):
    def cpt(*ranges):
        head = "cpt:field=prcp, cpt:row=T, cpt:col=station, cpt:units=mm\n\tHill\n"
        path = tmp_path / "rain.tsv"
        path.write_text(head + "".join(f"{each}\t20\n" for each in ranges))
        return path

    assert first_site(cpt("2020-02-01/10", "2020-02-11/20", "2020-02-21/29")) == [60]
    refused(cpt("2020-02-01/10"), "no whole month")
    refused(cpt("2020-02-05/14"), "not a whole dekad")
    refused(cpt("2020-01/03"), "season")


def test_a_store_made_from_dekads_takes_no_lone_row_for_a_month(tmp_path, capsys):
    dekads = table(tmp_path / "a.csv", ["2019-12-01", "2019-12-11", "2019-12-21"], 50)
    ingest = ["ingest", "-o", str(tmp_path / "rain.zarr")]
    assert main([*ingest, str(dekads), "--period", "month"]) == 0
    append = [*ingest, str(table(tmp_path / "b.csv", ["2020-01-01"], 30)), "--append"]
    assert main(append) == 2
    assert "made from dekads" in capsys.readouterr().err
    assert main([*append, "--source-period", "month"]) == 0
    assert first_site(tmp_path / "rain.zarr") == [150, 30]


def test_running_sums_in_other_units_or_under_another_name(tmp_path):
    ends = pd.date_range("2020-01-01 01:00", periods=48, freq="h")
    sums = np.tile(np.arange(1, 25) / 2, 2)
    assert first_site(saved(field(ends, sums, "tp"), tmp_path / "a.nc"), None) == [12, 12]
    refused(saved(field(ends, sums), tmp_path / "b.nc"), "running sums")


def test_cell_methods_at_odds_with_the_units(tmp_path):
    months = ["2020-01-01", "2020-02-01"]
    summed = field(months, 90, units="mm/day", cell_methods="time: sum")
    by_cdo = summed.assign_attrs(history="cdo monsum in.nc out.nc")
    assert first_site(saved(by_cdo, tmp_path / "a.nc")) == [90, 90]
    with pytest.warns(hd.HydrodaskWarning, match="read as a rate"):
        hd.read(saved(summed, tmp_path / "b.nc"))
    refused(saved(field(months, 9, cell_methods="time: maximum"), tmp_path / "c.nc"), "extremes")


def test_columns_that_number_pentads_and_dekads(tmp_path):
    def numbered(heading, *rows):
        return table(
            tmp_path / "a.csv", [f"2020,{row}" for row in rows], 10, f"year,{heading},rain"
        )

    assert first_site(numbered("month,pentad", *(f"1,{n}" for n in range(1, 7)))) == [60]
    refused(numbered("month,pentad", "1,1"), "no whole")
    refused(numbered("pentad", *range(1, 74)), "73 to a year")
    assert first_site(numbered("dekad", *range(1, 37))) == [30] * 12


def test_hours_in_a_workbook(tmp_path):
    pytest.importorskip("openpyxl")
    hours = pd.date_range("2020-01-01", periods=48, freq="h")
    pd.DataFrame({"date": hours, "rain": hours.hour % 2}).to_excel(tmp_path / "a.xlsx", index=False)
    assert first_site(tmp_path / "a.xlsx", None) == [12, 12]
