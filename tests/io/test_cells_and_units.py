"""Cells, units and the gauge networks' formats. Files written here are synthetic, in the
providers' layouts; the right values are worked by hand from what is written."""

import json
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.io.decoding import decode
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.plausible import check_assumed_units
from hydrodask.io.read import read_locations
from hydrodask.io.storage.locations import expand
from hydrodask.io.tables.formats.web_page import web_sheet
from tests.support import outside

NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def reader(text, name="gauge.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        findings = Findings()
        places = expand([tmp_path / name])
        return read_locations(places, ReadOptions.parse(options, "read"), findings), findings

    return reader


def same(rain, expected):
    np.testing.assert_allclose(rain.values.ravel(), expected)


def daily(head, *cells, row="2020-01-{day:02},{}"):
    return "\n".join([head, *(row.format(cell, day=n) for n, cell in enumerate(cells, 1))]) + "\n"


def monthly(values, head="date,rain"):
    months = pd.period_range("2001-01", periods=len(values), freq="M")
    return "\n".join([head, *(f"{m},{v}" for m, v in zip(months, values, strict=True))])


def test_a_web_page_is_read_whatever_its_name(read):
    rows = "".join(f"<tr><td>2020-0{n}<td>&nbsp;{n}0<sup>1</sup>" for n in range(1, 5))
    page = f"<html><style>td {{}}</style><h1>Rain (inches)</h1><table><tr><th>date<th>Hill{rows}"
    same(read(page, "rain.xls")[0], [254, 508, 762, 1016])


def test_merged_cells_shift_nothing_and_count_once():
    sheet = web_sheet(
        '<table><tr><td rowspan="2">a</td><td colspan=2>5</td><td>b</td></tr>'
        "<tr><td>1</td><td>2</td><td>3</td></tr></table>",
        "page",
    )
    assert [sheet.row(0), sheet.row(1)] == [["a", "5", "", "b"], ["", "1", "2", "3"]]


def test_marks_keep_their_numbers_and_columns(read):
    rain, findings = read(
        "Missing data is marked by  ---.\n"
        "year month tmax rain sun\n"
        "2020 1 8.1 85.0* 40.1#\n2020 2 7.5 * 26.0 50.2\n2020 3 --- --- ---\n"
        "2020 4 9.9 30.5 60.3\n2020 5 12.5 14.0 70.4#  Provisional\n",
        column="rain",
    )
    same(rain, [85, 26, NAN, 30.5, 14])
    assert findings.counts["marked values kept"] == 2


def test_a_lone_star_in_place_of_a_value_is_no_mark(read):
    text = daily("date A B", "1 2", "3 *", "5 6", "7 8", row="2020-01-{day:02} {}")
    same(read(text, missing="*")[0], [1, 2, 3, NAN, 5, 6, 7, 8])


def test_trace_codes_come_before_units(read):
    text = daily("date,rain", 12, -1, "Ip", 30)
    rain, findings = read(text, units="0.1 mm", trace_codes=[-1, "ip"])
    same(rain, [1.2, 0, 0, 3])
    assert findings.counts["traces read as zero"] == 2
    same(read(text, trace_codes=[-1, "Ip"], trace="missing")[0], [12, NAN, NAN, 30])


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#NAME?", "#¡REF!", "#N/D", "Err:502"])
def test_formula_errors_are_counted_gaps(read, error):
    rain, findings = read(daily("date,rain", 1, error, 3, 4))
    same(rain, [1, NAN, 3, 4])
    assert findings.counts["formula errors read as missing"] == 1


@pytest.mark.parametrize("head", ["date,rain", "date,tmax,rain"])
def test_an_empty_rain_column_is_refused(read, head):
    with pytest.raises(hd.HydrodaskError, match="no value"):
        read(daily(head, *["30," * (head.count(",") - 1)] * 5))


def test_a_silent_gauge_does_not_become_a_dry_one_unseen(read):
    findings = read(daily("date,A,B", "1,", ",", "3,", "4,"), blank="zero")[1]
    assert "every cell of B is empty" in findings.warnings[0]


def test_full_width_digits(read):
    same(read(daily("date,rain", "\uff11\uff0e\uff15", 2, 3, 4))[0], [1.5, 2, 3, 4])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Bogotá"),
        ("cp1252", "São João,Conceição,Nº 3"),
        ("cp1252", "Côte d\u2019Ivoire,Året,Müller,débit m³/s,°C"),
        ("cp1252", "Þingvellir,Egilsstaðir"),
        ("cp1252", "Muñoz,Nº1 «Ávila»,¿Año?,SÃO JOÃO,ESTAÇÕES"),
        ("cp1251", "Москва,Новосибирск,Осадки за месяц"),
        ("cp1250", "Łódź,Białystok,Wrocław,Świnoujście,Suwałki"),
        ("cp874", "กรุงเทพมหานคร,เชียงใหม่,ปริมาณน้ำฝน"),
        ("cp932", "東京,降水量の合計,さいたま"),
    ],
)
def test_code_pages_are_detected_and_shown(encoding, names):
    text = monthly(range(200), f"date,{names}")
    with pytest.warns(hd.HydrodaskWarning, match="--encoding"):
        assert decode(text.encode(encoding), "rain.csv") == text


@pytest.mark.parametrize(
    ("head", "factor"),
    [
        ("date,rain (in)", 25.4),
        ("date,PRCP_inches", 25.4),
        ("date,rain (0.1 mm)", 0.1),
        ("date,rain (tenths of mm)", 0.1),
        ("date,PRCP_tenths_mm", 0.1),
        ("date,rain (hundredths of an inch)", 0.254),
        ("date,Lluvia (décimas de mm)", 0.1),
        ("date,Lluvia en pulgadas", 25.4),
        ("date,Chuva (polegadas)", 25.4),
        ("date,Pluie (en 1/10 mm)", 0.1),
        ("date,Rain in Seattle", 1),
        ("Rainfall in tenths of a millimetre\ndate,rain", 0.1),
        ("Rain is read to the nearest 0.1 mm\ndate,rain", 1),
        ("rain: daily total, to the nearest 0.1 mm\ndate,rain", 1),
        ("RR : Precipitation amount in 0.1 mm\ndate,RR", 0.1),
    ],
)
def test_units_are_read_from_headings_and_titles(read, head, factor):
    same(read(daily(head, 1, 2, 3, 4))[0], factor * np.arange(1, 5))


def test_a_line_about_another_column_gives_no_units(read):
    rain, findings = read(daily("snow = depth (cm)\ndate,snow,rain", *["9,2"] * 4), column="rain")
    same(rain, [2] * 4)
    assert findings.facts["units"] == ["mm (assumed)"]


def test_a_scaled_unit_is_not_taken_for_the_plain_one(read):
    with pytest.raises(hd.HydrodaskError, match="--units"):
        read(daily("date,rain (mm x 10)", 1, 2, 3, 4))


GHCN = "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,PRCP,PRCP_ATTRIBUTES"
NOAA_ROW = "IDM00000001,2020-01-{day:02},-7,110,3,HILL,{}"


def test_ghcn_archive_is_in_tenths_with_flags(read):
    text = daily(
        GHCN, '60,",,S"', '0,"T,,S"', '900,",O,S"', '0,"P,,S"', '5,"B,,S,0700"', row=NOAA_ROW
    )
    same(read(text)[0], [6, 0, NAN, NAN, 0.5])
    same(read(text, flagged="keep")[0], [6, 0, 90, 0, 0.5])


def test_ghcn_monthly_summaries_are_not_tenths(read):
    text = daily(GHCN, *['60,",,,S"'] * 4, row=NOAA_ROW.replace("01-{", "{"))
    same(read(text)[0], [60] * 4)


@pytest.mark.parametrize("head", ["", "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n"])
def test_ghcn_by_station(read, head):
    cells = ["1,PRCP,61,,", "1,TMAX,300,,", "2,PRCP,0,T,", "3,PRCP,70,,G", "4,PRCP,5,,"]
    text = head + "".join(f"IDM00000001,2020010{cell},S,\n" for cell in cells)
    same(read(text)[0], [6.1, 0, NAN, 0.5])


def test_orders_from_climate_data_online(read):
    head, row = "STATION,NAME,DATE,PRCP", "USW00000001,HILL,2020-01-{day:02},{}"
    same(read(daily(head, "6.5", "0.0", "1.0", "2.0", row=row))[0], [6.5, 0, 1, 2])
    rain, findings = read(daily(head, "0.50", "0.00", "1.00", "2.00", row=row))
    same(rain, [12.7, 0, 25.4, 50.8])
    assert "--units inches" in findings.warnings[0]


def test_gsod(read):
    cells = ["0.25,G,0", "99.99, ,0", "0.00,I,0", "0.00,H,0", "1.00,A,0"]
    rain, findings = read(daily(f"{GHCN},FRSHTT", *cells, row="96000099999" + NOAA_ROW[11:]))
    same(rain, [6.35, NAN, NAN, NAN, 25.4])
    assert "part of the day" in findings.warnings[0]


def test_a_blended_ecad_series_is_one_station(read):
    rows = ["1,20200101,  12,0", "1,20200102,-9999,9", "2,20200103, 800,1", "2,20200104,   5,0"]
    text = "STAID, SOUID,    DATE,   RR, Q_RR\n" + "".join(f"  162,{row}\n" for row in rows)
    same(read(text)[0], [1.2, NAN, NAN, 0.5])
    same(read(text, flagged="keep")[0], [1.2, NAN, 80, 0.5])


@pytest.mark.parametrize("options", [{}, {"column": "RH", "date_column": "YYYYMMDD"}])
def test_knmi(read, options):
    head = (
        "# STN  LON(east)  LAT(north)  ALT(m)  NAME\n# 260  5.180  52.100  1.90  De Bilt\n"
        "# RH : Daily precipitation amount (in 0.1 mm) (-1 for <0.05 mm)\n# STN,YYYYMMDD,  TG,  RH"
    )
    text = daily(head, 12, -1, "", 205, row="  260,202001{day:02},  55,  {}")
    rain = read(text, **options)[0]
    same(rain, [1.2, 0, NAN, 20.5])
    assert options or (rain.lat.item(), rain.lon.item()) == (52.1, 5.18)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (monthly([3.5] * 24), "--units inches"),
        (monthly([1200] * 24), "--units 0.1mm"),
        (daily("date,rain", *np.arange(1, 21) / 100), "--units inches"),
        (monthly(["100,4,120"] * 24, "date,A,B,C"), "at B,"),
        (monthly([100] * 24), None),
        (monthly([2] * 5), None),
    ],
    ids=["low", "high", "hundredths", "one gauge", "usual", "a dry season"],
)
def test_values_unlike_mm_are_doubted_until_units_are_stated(read, text, advice):
    doubts = read(text)[1].warnings
    assert (advice in doubts[0]) if advice else not doubts
    assert not read(text, units="mm")[1].warnings


def test_the_record_of_a_run_says_that_mm_was_assumed(tmp_path):
    (tmp_path / "rain.csv").write_text(monthly([100, 120] * 12))
    (tmp_path / "job.toml").write_text('job = "ingest"\noutput = "out"\n[data]\nfiles = "rain.csv"')
    record = json.loads((hd.run(tmp_path / "job.toml") / "run.json").read_text())
    assert record["reading"]["rain"]["units"] == ["mm (assumed)"]


def test_a_lazy_grid_is_doubted_from_a_few_steps():
    touched = []

    def block(values):
        touched.append(values.size)
        return values

    values = da.full((240, 30, 30), 3.0, chunks=(1, 30, 30)).map_blocks(block, meta=np.array(()))
    months = pd.date_range("2001-01", periods=240, freq="MS")
    rain = xr.DataArray(values, {"time": months}, ("time", "lat", "lon"))
    assert "about 36." in check_assumed_units(rain, "month").warning
    assert len(touched) == 12


@pytest.mark.parametrize("lazy", [False, True])
def test_a_sample_of_days_gives_the_whole_year(lazy):
    days = pd.date_range("1981", "2020")
    rain = xr.DataArray(np.full(len(days), 2.0), {"time": days}).expand_dims(station=["A"])
    rain = rain.chunk(time=100) if lazy else rain
    assert check_assumed_units(rain, "day") is None
    assert "about 7,305." in check_assumed_units(10 * rain, "day").warning


def test_geotiffs_without_units_are_doubted(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, 110, 0, -1, -6)}
    for month in range(1, 13):
        path = tmp_path / f"rain_2020-{month:02}.tif"
        with rasterio.open(path, "w", "GTiff", 2, 2, 1, dtype="float32", **place) as file:
            file.write(np.full((1, 2, 2), 1500, "float32"))
    with pytest.warns(hd.HydrodaskWarning, match="--units 0.1mm"):
        hd.read(tmp_path / "*.tif")
    same(hd.read(tmp_path / "*.tif", units="0.1mm").rain, [150] * 48)


@pytest.mark.parametrize(
    "values",
    [[96745] * 6, [-7.25] * 6, [-3, 2, -1.5, -8, -0.2, 4], [4100, 9700, 8000, 3000, 900, 20]],
    ids=["station number", "latitude", "anomalies", "tenths"],
)
def test_missing_is_not_advised_for_what_is_no_code(read, values):
    with pytest.raises(hd.HydrodaskError) as refusal:
        read(monthly(values))
    assert "--missing" not in str(refusal.value)


def test_a_negative_code_may_be_a_gap_or_a_trace(read):
    with pytest.raises(hd.HydrodaskError, match=r"--missing -1.*--trace-codes -1"):
        read(monthly([10, -1, 30, 40]))


# The right values are those of the README beside the files.
@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("ecad_RR_STAID000162.txt", {"1906-01": 112.4, "2017-04": 24.3}),
        ("id_2018.xls", {"2018-01": 419, "2018-12": 95}),
        ("heathrowdata.txt", {"1948-01": 85.0, "2021-01": 91.6}),
    ],
)
def test_real_files(name, right):
    path = outside("../inputs/agencies") / name
    if not path.exists():
        pytest.skip(f"{name} is not available")
    with warnings.catch_warnings(action="ignore"):
        rain = hd.read(path, period="month").rain
    for month, value in right.items():
        assert rain.sel(time=month).item() == pytest.approx(value)
