import codecs
import zipfile

import hypothesis
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hydrodask as hd
from hydrodask.io import limits

BULAN = [
    "Januari",
    "Pebruari",
    "Maret",
    "April",
    "Mei",
    "Juni",
    "Juli",
    "Agustus",
    "September",
    "Oktober",
    "Nopember",
    "Desember",
]
NAMES = ["Pos Hujan Malé", "Kali; Baru", "007"]


def rows_of(frame, layout, date, order):
    if layout == "wide":
        return [["Tanggal", *frame], *([t.strftime(date), *row] for t, row in frame.iterrows())]
    if layout == "dates-across":
        return [
            ["Station", *frame.index.strftime("%Y-%m-%d")],
            *([name, *frame[name]] for name in frame),
        ]
    if layout == "long":
        return [
            ["STASIUN", "date", "Curah Hujan (mm)"],
            *([n, t.strftime(date), v] for n in frame for t, v in frame[n].items()),
        ]
    if layout == "split":
        return [
            ["Tahun", "Bulan", "Station", "rain"],
            *([t.year, BULAN[t.month - 1], n, v] for n in frame for t, v in frame[n].items()),
        ]
    header = ["Station", "Year", *(BULAN[m] for m in order), "Jumlah"]
    return [
        header,
        *(
            [n, y, *part.values[order], part.sum()]
            for n in frame
            for y, part in frame[n].groupby(frame.index.year)
        ),
    ]


@given(
    seed=st.integers(0, 99),
    layout=st.sampled_from(["wide", "long", "split", "year-by-month", "dates-across"]),
    date=st.sampled_from(
        [
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d-%b-%y",
            "%B %Y",
            "%Y%m%d",
            "%Y-%m",
            "%d.%m.%Y 00:00",
        ]
    ),
    order=st.permutations(range(12)),
    form=st.sampled_from([",", ";", "\t", "|", "xlsx", "ods"]),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    framed=st.booleans(),
)
@hypothesis.settings(max_examples=120)
def test_random_layouts_read_back(
    tmp_path, seed, layout, date, order, form, decimal, encoding, newline, framed
):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((36, 3)) < 0.1, np.nan, rng.gamma(1, 200, (36, 3)).round(1))
    frame = pd.DataFrame(values, pd.date_range("1998", periods=36, freq="MS"), NAMES)
    rows = rows_of(frame, layout, date, list(order))
    if framed:
        rows = [
            ["Data curah hujan"],
            [],
            *rows[:3],
            [],
            *rows[3:],
            [],
            ["Keterangan: kosong = tidak ada data"],
        ]
    path = tmp_path / f"rain.{form if len(form) > 1 else 'csv'}"
    if len(form) > 1:
        pd.DataFrame(rows).to_excel(path, header=False, index=False)
    else:

        def cell(value):
            text = (
                f"{value:.1f}".replace(".", decimal).replace("nan", "")
                if isinstance(value, float)
                else str(value)
            )
            return f'"{text}"' if form in text else text

        path.write_bytes(newline.join(form.join(map(cell, row)) for row in rows).encode(encoding))
    got = hd.read(path).rain.to_pandas()
    pd.testing.assert_frame_equal(
        got,
        frame,
        check_names=False,
        check_freq=False,
        check_index_type=False,
        check_column_type=False,
    )


@pytest.fixture
def read(tmp_path):
    def read_text(text, name="rain.csv", **options):
        (tmp_path / name).write_text(text)
        return next(iter(hd.read(tmp_path / name, **options).values()))

    return read_text


@pytest.mark.parametrize(
    ("text", "flag", "options", "values"),
    [
        ("date,A\n01/02/2020,1\n01/03/2020,2\n", "--date-order", {"date_order": "dmy"}, [1, 2]),
        ("date;A\n2020-01;1.234\n2020-02;2\n", "--decimal", {"decimal": ","}, [1234, 2]),
        ("date,A\n2020-01,-\n2020-02,2\n", "--dash", {"dash": "missing"}, [np.nan, 2]),
        ("date,A\n2020-01,-1\n2020-02,2\n", "--missing -1", {"missing": -1}, [np.nan, 2]),
        ("date,A\n2020-01,x\n2020-02,2\n", "--missing x", {"missing": "x"}, [np.nan, 2]),
        ("date,A\n2020-01-01,999\n2020-01-02,2\n", "--missing 999", {"missing": 999}, [np.nan, 2]),
        ("date,rain,Bogor\n2020-01,1,2\n", "--layout wide", {"layout": "wide"}, [1, 2]),
        ("date,Debit\n2020-01,1\n", "--variable flow", {"variable": "flow"}, [1]),
        ("date,rain (pints)\n2020-01,1\n", "--units", {"units": "inches"}, [25.4]),
        ("date,A\n2020-01,1\n2020-01,3\n", "--duplicates", {"duplicates": "mean"}, [2]),
        ("Tgl,Jan,Feb\n1,4,5\n", "--year", {"year": 2001}, [4, *[np.nan] * 30, 5]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, text, flag, options, values):
    with pytest.raises(hd.HydrodaskError, match=rf"rain\.csv.*{flag}"):
        read(text)
    np.testing.assert_array_equal(read(text, **options).values.ravel(), values)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,A\n2021-02-28,1\n2021-02-30,2\n", "row 3, column 1: '2021-02-30' is not a date"),
        ("date,A,a\n2021-01,1,2\n", "heads two columns"),
        ("Tahun 2001\nTgl,Jan,Feb\n30,4,5\n", "a day that does not exist"),
        ("date,A\n0201-01-01,1\n2021-01-01,2\n2021-01-02,2\n", "mistyped year"),
        ("", "no table"),
        ("date,A\n", "no table"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place(read, text, words):
    with pytest.raises(hd.HydrodaskError, match=words):
        read(text)


def test_fixed_width_with_a_blank_cell_and_a_spaced_name(read):
    text = (
        "date        Kali Baru  Bogor\n2020-01-01        1.5    2.0\n2020-01-02               "
        "3.0\n2020-01-03        4.0   10.0\n"
    )
    rain = read(text, "rain.txt")
    assert rain.station.values.tolist() == ["Kali Baru", "Bogor"]
    np.testing.assert_array_equal(rain, [[1.5, 2], [np.nan, 3], [4, 10]])


def test_traces_and_lumped_days(read):
    assert read("date,RR\n2020-01-01,8888\n2020-01-02,9999\n2020-01-03,TTU\n").count() == 2
    assert read("date,RR\n2020-01-01,8888\n2020-01-02,1\n", trace="missing").count() == 1
    head = (
        "Year,Month,Day,Rainfall amount (millimetres),Period over which rainfall was measured "
        "(days)"
    )
    with pytest.warns(hd.HydrodaskWarning, match="several days"):
        assert read(f"{head}\n2000,1,1,,\n2000,1,2,30,2\n2000,1,3,4,1\n").sum() == 4


def test_a_sheet_for_each_station_or_year(tmp_path):
    with pd.ExcelWriter(tmp_path / "stations.xlsx") as book:
        for name, value in (("Citeko", 1), ("Dramaga", 2)):
            pd.DataFrame(value, pd.Index([2000, 2001], name="Tahun"), BULAN).to_excel(
                book, sheet_name=name
            )
    assert hd.read(tmp_path / "stations.xlsx").rain.sum("time").to_series().to_dict() == {
        "Citeko": 24,
        "Dramaga": 48,
    }
    with pd.ExcelWriter(tmp_path / "Citeko.xlsx") as book:
        for year in (2003, 2004):
            days = pd.date_range(f"{year}", f"{year}-12-31")
            pd.crosstab(days.day, days.month_name()).rename_axis("Tgl").to_excel(
                book, sheet_name=str(year)
            )
    assert hd.read(tmp_path / "Citeko.xlsx", period="year").rain.sel(
        station="Citeko"
    ).values.tolist() == [365, 366]


def test_stations_in_degrees_minutes_and_seconds(read, tmp_path):
    table = (
        "Daftar pos\nNo;Nama Pos;Lintang;Bujur\n1; citeko ;6°42'30\" LS;106° 56' "
        "BT\n2;Lain;-1,5;100,25\n"
    )
    (tmp_path / "stations.csv").write_bytes(codecs.BOM_UTF8 + table.encode())
    rain = read("date,Citeko,Lain\n2020-01,1,2\n", stations=tmp_path / "stations.csv")
    np.testing.assert_allclose(
        [rain.lat, rain.lon], [[-6.708333, -1.5], [106.933333, 100.25]], atol=1e-6
    )


def test_files_past_the_limits_are_refused(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "date", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(hd.HydrodaskError, match="cells are spanned"):
        hd.read(tmp_path / "far.xlsx")
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 3_000_000)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1_000_000)
    with pytest.raises(hd.HydrodaskError, match="when unpacked"):
        hd.read(tmp_path / "bomb.xlsx")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.TABLE_BYTES + 1)
    with pytest.raises(hd.HydrodaskError, match="the limit is 2,000,000,000"):
        hd.read(tmp_path / "huge.csv")


@pytest.mark.parametrize("lat", ["(7.5)", "7.5-", "\uff0d\uff17\uff0e\uff15"])
def test_a_southern_latitude_keeps_its_sign(read, tmp_path, lat):
    (tmp_path / "stations.csv").write_text(f"station,lat,lon\nA,{lat},110\n")
    assert read("date,A\n2020-01,1\n", stations=tmp_path / "stations.csv").lat == -7.5


def test_a_noaa_psl_table_with_its_own_missing_code(tmp_path):
    rows = [" 2019" + "  -0.50" * 12, " 2020" + "   1.25" * 2 + "  -9.90" * 10]
    (tmp_path / "index.data").write_text(
        "\n".join(["  2019  2020", *rows, "  -9.9", " 5N-5S 170W-120W"])
    )
    index = hd.read_indices({"a": tmp_path / "index.data"}).a
    assert index.values.tolist() == [-0.5] * 12 + [1.25] * 2
    assert index.time[-1] == np.datetime64("2020-02-01")
