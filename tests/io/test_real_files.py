"""Files as people have them. Expected values are worked out here from the raw text or cells."""

import csv
import re

import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
from python_calamine import CalamineWorkbook

import hydrodask as hd
from tests.support import outside


def column(name, heading):
    with outside(name).open(encoding="utf-8-sig") as file:
        return [row[heading] for row in csv.DictReader(file)]


def amounts(texts):
    numbers = [
        float(t.replace(",", ".")) for t in map(str, texts) if re.fullmatch(r"-?\d[\d.,]*", t)
    ]
    return [0 if number == 8888 else number for number in numbers if number != 9999]


def same(data, expected, first, last):
    assert data.count().item() == len(expected)
    assert data.sum().item() == pytest.approx(sum(expected))
    assert np.datetime_as_string(data.time.values[[0, -1]], "D").tolist() == [first, last]


@pytest.mark.parametrize(
    ("name", "heading", "variable", "first", "last"),
    [
        ("as-saved/aceh_long_daily.csv", "Curah_Hujan", "rain", "2007-01-01", "2017-12-31"),
        ("as-saved/bmkg_citeko_2024.csv", "RR", "rain", "2024-01-01", "2024-12-31"),
        ("as-saved/bmkg_kupang_daily.csv", "pr", "rain", "1978-01-01", "2020-12-31"),
        (
            "as-saved/bom_copperlode.csv",
            "Rainfall amount (millimetres)",
            "rain",
            "2000-01-01",
            "2020-09-28",
        ),
        ("as-saved/hymos_sapan.csv", "value", "flow", "1950-01-01", "2029-12-31"),
        ("as-saved/ntb_dasarian.csv", "Curah Hujan (mm)", "rain", "2025-06-11", "2025-07-21"),
        ("as-saved/wfp_dekads.csv", "rfh", "rain", "1981-01-01", "2022-08-01"),
        ("flow/nanjung_daily.csv", "Debit", "flow", "1991-01-01", "2008-12-31"),
        ("flow/nanjung_daily.csv", "P_Wilayah", "rain", "1991-01-01", "2008-12-31"),
        ("flow/severn_daily.csv", "discharge_spec", "flow", "1984-03-01", "2015-09-30"),
        ("flow/severn_daily.csv", "precipitation", "rain", "1984-03-01", "2015-09-30"),
    ],
)
def test_tables_read_with_no_option(name, heading, variable, first, last):
    same(
        hd.read(outside(name), variable=variable)[variable],
        amounts(column(name, heading)),
        first,
        last,
    )


def test_details_of_stations():
    with pytest.warns(hd.HydrodaskWarning, match="not degrees"):
        citeko = hd.read(outside("as-saved/bmkg_citeko_2024.csv"))
    assert citeko.station.item() == "Stasiun Meteorologi Citeko"
    assert citeko.rain.sel(time="2024-01-02").item() == 27.2
    with pytest.warns(hd.HydrodaskWarning, match="swapped"):
        ntb = hd.read(outside("as-saved/ntb_dasarian.csv"))
    assert ((ntb.lat < -8) & (ntb.lon > 115)).all()
    assert ntb.rain.sel(station="SEKONGKANG", time="2025-07-21") == 25
    severn = hd.read(outside("flow/severn_daily.csv"), stations=outside("flow/severn_gauges.csv"))
    assert severn.lat.sel(station="54057") == 51.95


def test_colorado_keeps_its_negative_flows():
    path = outside("flow/colorado_monthly.csv")
    np.testing.assert_allclose(hd.read(path, variable="flow").flow, pd.read_csv(path, index_col=0))


def test_bmkg_exports():
    files = sorted(outside("as-saved").glob("bmkg_export_*.xlsx"))
    rows = [
        row
        for file in files
        for row in CalamineWorkbook.from_path(file).get_sheet_by_index(0).to_python()
    ]
    rain = hd.read(outside("as-saved/bmkg_export_*.xlsx")).rain
    same(
        rain,
        amounts(row[1] for row in rows if re.match(r"\d\d-\d\d-", row[0])),
        "2024-01-01",
        "2024-02-29",
    )
    assert (rain.station.item(), rain.lat.item()) == ("Stasiun Meteorologi Gamar Malamo", 1.84092)


def test_a_dash_in_rain_is_never_guessed():
    form = outside("as-saved/day_by_month_2006.xls")
    for path in (form, outside("as-saved/hymos_sapan.csv")):
        with pytest.raises(hd.HydrodaskError, match="--dash zero"):
            hd.read(path)
    printed = next(
        row
        for row in CalamineWorkbook.from_path(form).get_sheet_by_index(0).to_python()
        if "Jumlah" in row
    )
    rain = hd.read(form, dash="zero", period="month").rain
    np.testing.assert_allclose(rain[:, 0], printed[-12:])
    assert rain.time[0] == np.datetime64("2006-01-01")


def test_repeats_need_a_rule_and_undated_rows_are_reported():
    path = outside("as-saved/bogor_duplicates.csv")
    with pytest.raises(hd.HydrodaskError, match=r"128 are.*--duplicates"):
        hd.read(path)
    raw = pd.read_csv(path).dropna(subset="time").groupby(["station", "time"]).prcp_mm
    for rule in ("first", "last", "mean"):
        with pytest.warns(hd.HydrodaskWarning, match="95 rows with no date"):
            assert hd.read(path, duplicates=rule).rain.sum().item() == pytest.approx(
                raw.agg(rule).sum()
            )


def test_ghcn_daily():
    path = outside("as-saved/USW00003870.dly")
    cells = [
        line[n : n + 8]
        for line in path.read_text().splitlines()
        if "PRCP" in line
        for n in range(21, 269, 8)
    ]
    expected = [int(cell[:5]) / 10 for cell in cells if cell[:5] != "-9999" and cell[6] == " "]
    same(hd.read(path).rain, expected, "1962-10-01", "2012-12-31")


def test_cpt():
    path = outside("as-saved/GHCN_Jun_cptv10.tsv")
    inches = [
        float(c)
        for line in path.read_text().splitlines()
        if line[0].isdigit()
        for c in line.split()[1:]
    ]
    rain = hd.read(path).rain
    same(rain, [25.4 * value for value in inches if value >= 0], "1960-06-01", "1995-06-01")
    assert (rain.period, rain.lat[0], rain.lon[0]) == ("month", 42.75, -73.8)


def test_imerg_rates_and_chirps_geotiffs():
    with netCDF4.Dataset(next(outside("as-saved/imerg").glob("*20200201*"))) as file:
        expected = file["precipitation"][0].filled(np.nan).T[::-1] * 24 * 29
    np.testing.assert_allclose(
        hd.read(outside("as-saved/imerg/*")).rain.sel(time="2020-02-01"), expected, rtol=1e-6
    )
    with rasterio.open(outside("as-saved/chirps-tif/java_chirps-v2.0.2020.03.tif")) as file:
        expected = file.read(1, masked=True).filled(np.nan)
    rain = hd.read(outside("as-saved/chirps-tif/*.tif")).rain
    np.testing.assert_array_equal(rain.sel(time="2020-03-01"), expected)
    assert (rain.lat[0].item(), rain.lon[0].item()) == pytest.approx((-5.075, 105.075), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "factor"), [("ahccd_1950-2013.nc", 1), ("CanESM2_1950-2100.nc", 86400)]
)
def test_a_leap_february_of_a_no_leap_calendar(name, factor):
    with netCDF4.Dataset(outside(f"as-saved/{name}")) as file:
        days = np.moveaxis(file["pr"][:], file["pr"].dimensions.index("time"), 0)[761:789, 0]
    rain = hd.read(outside(f"as-saved/{name}"), period="month").rain
    assert rain.sel(station="Vancouver", time="1952-02-01").item() == pytest.approx(
        days.sum() * factor, rel=1e-5
    )


def test_a_shapefile():
    basins = hd.read_basins(outside("as-saved/ciliwung/ciliwung.shp"))
    assert basins.names == ("5080009440",)
    assert basins.bounds == pytest.approx((106.7833, -6.7667, 107.0042, -6.1208), abs=1e-4)


def test_noaa_indices():
    files = {"nino": "nino34.csv", "dmi": "dmi.csv", "oni": "oni.ascii.txt", "soi": "soi.txt"}
    got = hd.read_indices(
        {name: outside(f"indices/{file}") for name, file in files.items()}
    ).to_pandas()
    # The first and last lines of each file. ONI's DJF is February, and SOI's second table is used.
    ends = {
        name: (str(s.index[0])[:7], s.iloc[0], str(s.index[-1])[:7])
        for name in files
        for s in [got[name].dropna()]
    }
    assert ends == {
        "nino": ("1870-01", -1.0, "2025-08"),
        "dmi": ("1870-01", -0.438, "2025-04"),
        "oni": ("1950-02", -1.53, "2025-04"),
        "soi": ("1951-01", 1.5, "2026-03"),
    }
    assert got.abs().max().max() < 5
    assert got.oni["1950-02":"2025-04"].notna().all()
