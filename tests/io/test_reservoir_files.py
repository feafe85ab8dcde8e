"""A reservoir's files, as agencies keep them. Expected values are those typed into each file."""

import io
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hydrodask as hd
from hydrodask.analysis.reservoirs.levels import LevelTable
from hydrodask.core.periods import TimeAxis, to_steps
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.reservoirs.columns import DEMAND, EVAPORATION, STORAGE
from hydrodask.io.reservoirs.read import ReservoirFile
from hydrodask.io.storage.locations import Location
from tests.support import outside

TABLE = LevelTable(np.array([100.0, 110, 120]), np.array([0.0, 50, 250]), "m")
BULAN = ["Jan", "Feb", "Mar", "Apr", "Mei", "Jun", "Jul", "Agu", "Sep", "Okt", "Nov", "Des"]
FROM_NOVEMBER = [10, 11, *range(10)]


@pytest.fixture
def file(tmp_path):
    def write(content, **options):
        """Write a text as CSV, or texts by the names of their sheets as a workbook."""
        path = tmp_path / ("table.csv" if isinstance(content, str) else "table.xlsx")
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            with pd.ExcelWriter(path) as book:
                for name, text in content.items():
                    pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name=name, index=False)
        return ReservoirFile(
            Location.parse(path), ReadOptions(**options), Findings(), "Sempor", True
        )

    return write


def months(first, count):
    return TimeAxis("month", int(to_steps(np.datetime64(first, "D"), "month")), count)


def lines(*rows):
    return "\n".join(rows) + "\n"


RECORDS = {
    "days": "date,storage_hm3\n2020-01-30,99\n2020-01-31,30\n2020-02-01,99\n2020-02-29,150\n",
    "weekly": "date,volume (ML)\n2020-01-22,1\n2020-01-29,30000\n2020-02-05,1\n2020-02-26,150000\n",
    "last days": "Tanggal;TMA (m dpl)\n31/12/2019;101,5\n31/01/2020;106,0\n29/02/2020;115,0\n",
    "titles": lines(
        "Data Volume Waduk Sempor;;;;",
        "No;Tahun;Bulan;Volume outflow;Tampungan akhir",
        ";;;(juta m3);(juta m3)",
        "1;2020;Januari;7,5;30,0",
        "2;2020;Februari;8,5;150,0",
    ),
    "volume before level": "date,Elevasi (m),Volume (hm3)\n2020-01-31,101,30\n2020-02-29,102,150\n",
    "starts by heading": "date,Volume awal (hm3)\n2020-01,5\n2020-02,30\n2020-03,150\n",
    "its own column": "date,Kedung (hm3),Sempor (hm3)\n2020-01-31,1,30\n2020-02-29,2,150\n",
    "its own rows": lines(
        "date,name,storage (hm3)",
        "2020-01-31,Kedung,1",
        "2020-01-31,Waduk Sempor,30",
        "2020-02-29,Kedung,2",
        "2020-02-29,Waduk Sempor,150",
    ),
    "a column of units": "date,storage,unit\n2020-01-31,30,hm3\n2020-02-29,150,hm3\n",
    **{
        heading: f"date,TMA (m),{heading} (hm3)\n2020-01-31,106,240\n2020-02-29,115,240\n"
        for heading in ("Kapasitas", "Volume rencana", "Volume batas atas")
    },
    "a sheet for each month": {
        "Jan 2020": "date,TMA (m)\n2020-01-30,101\n2020-01-31,106\n",
        "Feb 2020": "date,TMA (m)\n2020-02-28,101\n2020-02-29,115\n",
    },
    "a sheet among others": {
        "Debit": "Tanggal,Inflow (m3/dt)\n2020-01-30,7\n2020-01-31,8\n",
        "Kurva": "Elevasi (m),Volume (hm3)\n100,0\n120,250\n",
        "Harian": "Tanggal,TMA (m)\n2020-01-30,101\n2020-01-31,106\n2020-02-29,115\n",
    },
}


@pytest.mark.parametrize("layout", RECORDS)
def test_a_record_gives_the_storage_at_the_end_of_each_month(file, layout):
    source = file(RECORDS[layout])
    record = source.storage_record(None, TABLE)
    np.testing.assert_allclose(record.at_ends(months("2020-01", 2)), [30, 150])
    assert source.findings.warnings == []


@pytest.mark.parametrize(
    "text",
    [
        "date,storage_hm3\n2020-01-01,10\n2020-02-01,20\n2020-03-01,30\n",
        "date,storage_hm3\n2020-01,10\n2020-02,20\n2020-03,30\n",
        f"Tampungan (juta m3)\nTahun,{','.join(BULAN)}\n2019{',5' * 12}\n2020,10,20,30{',' * 9}\n",
    ],
    ids=["first days", "months", "form"],
)
@pytest.mark.parametrize(("at", "expected"), [(None, 20), ("end", 20), ("start", 30)])
def test_a_monthly_row_is_its_months_end_unless_the_user_says(file, text, at, expected):
    source = file(text)
    assert source.storage_record(at, None).at_ends(months("2020-02", 1)) == [expected]
    assert any("end of its month" in text for text in source.findings.warnings) == (at is None)


def test_the_sheets_of_other_reservoirs_are_not_joined(file):
    book = {
        "Kedung": "date,TMA (m)\n2020-01-30,101\n2020-01-31,102\n",
        "Smpr": "date,TMA (m)\n2020-01-29,105\n2020-01-30,106\n",
    }
    with pytest.raises(hd.HydrodaskError, match=r"sheets Kedung, Smpr\. Name the right one"):
        file(book).storage_record(None, TABLE)
    assert file(book, sheet="Smpr").storage_record(None, TABLE).volumes.tolist() == [25, 30]


def test_several_readings_of_a_day_are_not_averaged(file):
    text = "date,level (m)\n2020-01-30 06:00,101\n2020-01-31 06:00,102\n2020-01-31 18:00,106\n"
    with pytest.raises(hd.HydrodaskError, match=r'row 4.*duplicates = "last"'):
        file(text).storage_record(None, TABLE)
    assert file(text, duplicates="last").storage_record(None, TABLE).volumes[-1] == 30


def test_a_level_outside_the_table_names_its_row_and_can_be_left_out(file):
    text = "date,level (m)\n2020-01-31,106\n2020-02-29,1150\n"
    with pytest.raises(
        hd.HydrodaskError, match=r'table\.csv, row 3.*1150 m.*impossible = "missing"'
    ):
        file(text).storage_record(None, TABLE)
    assert file(text, impossible="missing").storage_record(None, TABLE).volumes.tolist() == [30]


@pytest.mark.parametrize(
    ("headings", "words", "remedy"),
    [
        ("storage,rain", "no unit is stated", {"units": "hm3"}),
        ("storage (miliar m3),rain", "miliar m3", {"units": "hm3"}),
        ("Volume A (hm3),Volume B (hm3)", "not clear which", {"column": "Volume A"}),
        ("Total (hm3),Volume efektif (hm3)", "dead storage", {"column": "Total"}),
        ("Sisa (m3/s),outflow (hm3)", "not clear which", {"column": "2", "units": "hm3"}),
    ],
)
def test_a_record_is_never_guessed_and_the_remedy_reads_it(file, headings, words, remedy):
    text = f"date,{headings}\n2020-01-31,30,1\n2020-02-29,150,2\n"
    with pytest.raises(hd.HydrodaskError, match=rf"table\.csv.*{words}"):
        file(text).storage_record(None, TABLE)
    assert file(text, **remedy).storage_record(None, TABLE).volumes.tolist() == [30, 150]


def halves(row, order=FROM_NOVEMBER):
    """Return a row for each half-month, whose value is its number in the year and a half."""
    return [row(BULAN[month], half, 2 * month + half + 0.5) for month in order for half in (1, 2)]


PLANS = {
    "one label": lines("Periode,Kebutuhan (m3/dt)", *halves(lambda m, h, v: f"{m} {'I' * h},{v}")),
    "month written once": lines(
        "Rencana Tahunan Operasi Waduk 2023/2024",
        "No;Bulan;Periode;Inflow (m3/dt);Kebutuhan (m3/dt)",
        *halves(lambda m, h, v: f"7;{m * (h == 1)};{'I' * h};3,5;{v}".replace(".", ",")),
        ";;;84;300",
    ),
    "days": lines(
        "period,demand_m3s", *halves(lambda m, h, v: f"{['1-15', '16-30'][h - 1]} {m},{v}")
    ),
    "numbered": lines("period,demand (m3/s)", *halves(lambda m, h, v: f"{int(v)},{v}")),
    "month and half": lines(
        "month,half,demand (m3/s)", *halves(lambda m, h, v: f"{BULAN.index(m) + 1},{h},{v}")
    ),
    "across": lines(
        "Pola operasi",
        ",".join(["Uraian", *halves(lambda m, h, v: m * (h == 1))]),
        ",".join(["", *halves(lambda m, h, v: "I" * h)]),
        ",".join(["Elevasi (m)", *["110"] * 24]),
        ",".join(["Kebutuhan (m3/s)", *halves(lambda m, h, v: str(v))]),
    ),
    "workbook": {"RTOW": lines("Bulan,Release (m3/s)", *halves(lambda m, h, v: f"{m}-{h},{v}"))},
}


@pytest.mark.parametrize("layout", PLANS)
def test_a_plan_from_november_is_put_in_the_order_of_the_year(file, layout):
    schedule = file(PLANS[layout]).schedule(DEMAND, None)
    assert schedule.repeats
    assert schedule.values.tolist() == (np.arange(24) + 1.5).tolist()
    # 1.5 m3/s for 15 days, and 2.5 m3/s for 16.
    assert schedule.totals(months("2021-01", 1)) == pytest.approx(62.5 * 0.0864)


def test_rows_in_any_order_give_the_same_plan(file):
    rng = np.random.default_rng(0)
    for parts in (1, 2, 3):
        values = rng.uniform(0, 50, 12 * parts).round(2)
        rows = [f"{BULAN[n // parts]} {n % parts + 1},{value}" for n, value in enumerate(values)]
        text = lines("period,demand (hm3)", *rng.permutation(rows))
        assert file(text).schedule(DEMAND, None).values.tolist() == values.tolist()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Mar II,6.5\n", "", "March has 1 value"),
        ("Mar II,", "Mar I,", "row 11: this period comes twice"),
        ("Mar II,6.5", "Mar II,", "row 11, column 2: a value is missing"),
        ("Mar II,6.5", "Mar II,6,5", "row 11.*decimals with a point"),
        (" (m3/dt)", "", "no unit is stated"),
    ],
)
def test_a_faulty_plan_is_refused_at_its_place(file, old, new, words):
    with pytest.raises(hd.HydrodaskError, match=rf"table\.csv.*{words}"):
        file(PLANS["one label"].replace(old, new)).schedule(DEMAND, None)


def test_one_of_several_demands_is_not_taken_for_the_whole(file):
    text = lines("Bulan,Kebutuhan irigasi (m3/s),Air baku (m3/s)", *[f"{m},9,1" for m in BULAN])
    with pytest.raises(hd.HydrodaskError, match="not clear which column holds the demand"):
        file(text).schedule(DEMAND, None)


def test_rain_is_taken_for_neither_evaporation_nor_demand(file):
    text = lines("Bulan,Kebutuhan (m3/s),Hujan (mm)", *[f"{m},9,200" for m in BULAN])
    assert file(text).schedule(DEMAND, None).values.tolist() == [9] * 12
    with pytest.raises(hd.HydrodaskError, match=r'holds the evaporation.*column = "\.\.\."'):
        file(text).schedule(EVAPORATION, None)


def test_a_rule_curve_is_found_by_its_name_only(file):
    text = lines(
        "Bulan,Elevasi atas (m),Bawah (m)", *[f"{m},119,{101 + n}" for n, m in enumerate(BULAN)]
    )
    with pytest.raises(hd.HydrodaskError, match="not clear which"):
        file(text).schedule(replace(STORAGE, curve="lower"), None)
    curve = replace(STORAGE, curve="bawah")
    assert file(text).schedule(curve, None).values[:2].tolist() == [101, 102]
    assert file(text).schedule(curve, "start").values[[0, 11]].tolist() == [102, 101]


@pytest.mark.parametrize(
    "text",
    [
        "date,release_hm3\n2020-01-01,31\n2020-02-01,29\n",
        lines(
            "Tahun,Bulan,Kebutuhan (juta m3)",
            *[f"2020,{m},{[31, 29][n % 2]}" for n, m in enumerate(BULAN)],
        ),
        lines(
            "date,demand (ML)", *[f"{day:%F},1000" for day in pd.date_range("2020-01", "2020-03")]
        ),
        lines(
            "Bulan,Kebutuhan (hm3)",
            *[f"{m}-{year},{[31, 29][n % 2]}" for year in (19, 20) for n, m in enumerate(BULAN)],
        ),
        lines("Bulan,Kebutuhan (hm3)", *[f"{m}-20,{[31, 29][n % 2]}" for n, m in enumerate(BULAN)]),
    ],
    ids=["months", "years and months", "days", "short years", "one short year"],
)
def test_a_dated_demand_gives_each_months_volume_and_no_other_years(file, text):
    schedule = file(text).schedule(DEMAND, None)
    np.testing.assert_allclose(schedule.totals(months("2020-01", 2)), [31, 29])
    with pytest.raises(hd.HydrodaskError, match=r"table\.csv.*no value for 2021-01"):
        schedule.totals(months("2021-01", 1))


@pytest.mark.parametrize(
    "content",
    [
        "level_m,volume_hm3\n120,250\n110,50.5\n100,0\n",
        "Lengkung kapasitas\nNo;Elevasi;Luas genangan;Volume\n;(m);(km2);(juta m3)\n"
        "1;100;0;0\n2;110;9;50,5\n3;120;30;250\n",
        {
            "A": "Elevation (m),Area (ha),Capacity (ML)\n100,0,0\n110,9,50500\n120,30,250000\n",
            "B": "No,Level (m)\n1,101\n2,102\n",
        },
    ],
    ids=["plain", "indonesian", "workbook"],
)
def test_a_level_volume_table(file, content):
    table = file(content).level_table((None, None), (None, None))
    assert table.levels.tolist() == [100, 110, 120]
    np.testing.assert_allclose(table.volumes, [0, 50.5, 250])


def test_a_level_volume_table_with_no_headings_needs_its_columns_and_units(file):
    source = file("100,0\n110,50\n")
    with pytest.raises(hd.HydrodaskError, match='level_column = "1"'):
        source.level_table((None, None), (None, None))
    with pytest.raises(hd.HydrodaskError, match='level_units = "m"'):
        source.level_table(("1", "2"), (None, None))
    assert source.level_table(("1", "2"), ("m", "hm3")).volumes.tolist() == [0, 50]


def test_folsom_is_read_as_it_is():
    path = outside("reservoir/folsom_monthly.csv")
    expected = pd.read_csv(path, index_col=0).loc["2014-04":"2014-07"]
    source = ReservoirFile(Location.parse(path), ReadOptions(), Findings(), "Folsom")
    axis = months("2014-04", 3)
    np.testing.assert_allclose(
        source.storage_record(None, None).at_ends(axis), expected.storage_hm3
    )
    np.testing.assert_allclose(source.schedule(DEMAND, None).totals(axis), expected.outflow_hm3)
    evaporation = source.schedule(EVAPORATION, None).totals(axis)
    np.testing.assert_allclose(evaporation, expected.evaporation_hm3)
    with warnings.catch_warnings(action="error"):
        assert hd.read(path, variable="flow", column="inflow_hm3").flow.units == "hm3"
