"""What the page says of its data. All the rain here is synthetic."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

from hydrodask.analysis.outlook.issue_date import RecordWithCounts
from hydrodask.analysis.outlook.network import reporting_among
from hydrodask.core.caveats import Caveat
from hydrodask.core.execution import DIRECT
from hydrodask.core.sites import SiteSeries
from hydrodask.io.findings import Findings
from hydrodask.reports.language.caveats import caveat_sentence
from hydrodask.reports.language.words import Words, in_indonesia
from hydrodask.workflow.jobs.bulletin import without_folders
from tests.support import gauges, series, write_polygons

BASIN = '[basins]\nfile = "basins.geojson"\n'
ONE_OF_MANY = r"(?<![\d.,])1 (more )?(gauges|basins|areas|grid cells|years|have|are|were)\b"


def job_in(folder, rain, tables="", data="", bulletin=""):
    folder.mkdir(exist_ok=True)
    rain.to_pandas().round(1).to_csv(folder / "rain.csv")
    places = {name: rain[name].values for name in ("station", "lat", "lon")}
    pd.DataFrame(places).to_csv(folder / "stations.csv", index=False)
    write_polygons(folder / "basins.geojson", [("Hulu", shapely.box(110, -7.4, 110.4, -7))])
    (folder / "job.toml").write_text(
        f'[data]\nfiles = "rain.csv"\nstations = "stations.csv"\n{data}\n{tables}'
        f"[bulletin]\ntrack_record = false\n{bulletin}"
    )
    return folder / "job.toml"


def page_of(cli, job):
    cli("run", job)
    return next(job.parent.glob("out/*/bulletin.html")).read_text()


def text_of(page):
    page = re.sub(r"(?s)<(script|style)\b.*?</\1>", "", page)
    return html.unescape(re.sub(r"<[^>]*>", " ", page))


def test_a_count_chooses_the_singular():
    said = [Words("en")("nouns.gauges", count=count) for count in (0, 1, 2, None)]
    assert said == ["gauges", "gauge", "gauges", "gauges"]


@pytest.mark.parametrize("tables", ["", BASIN])
def test_one_gauge_and_one_basin_are_singular(cli, tmp_path, tables):
    text = text_of(page_of(cli, job_in(tmp_path, gauges(1), tables)))
    assert "Rain comes from 1 gauge," in text
    assert "1 gauge has the latest month" in text
    assert not re.search(ONE_OF_MANY, text)


def test_only_gauges_with_weight_are_counted_and_the_rest_are_named(cli, tmp_path):
    rain = gauges(7)
    rain["lat"].values[[3, 4]], rain["lat"].values[5], rain[:, 6] = np.nan, -2, np.nan
    rain[:36, 0], rain[100:300, 3:6] = np.nan, np.nan
    text = text_of(page_of(cli, job_in(tmp_path, rain, BASIN)))
    assert "Rain comes from 3 gauges" in text
    # 36 of the 3 x 360 values of the gauges that count.
    assert "3.3% of the monthly values are missing. 3 gauges have the latest" in text
    assert "2 gauges have no coordinates, and are left out: s3 and s4." in text
    assert "not used for any area, as it is too far away or others are nearer: s5." in text
    assert "1 gauge has no data, and is left out: s6." in text
    assert "for want of coordinates" not in text


@pytest.mark.parametrize(
    ("language", "said"),
    [
        ("en", ["1 report of rain too slight", "2 impossible values", "rests on 20 years"]),
        ("id", ["1 catatan hujan yang terlalu kecil", "2 nilai yang mustahil", "hanya 20 tahun"]),
    ],
)
def test_warnings_and_guesses_reach_the_page_on_a_rerun_too(cli, tmp_path, language, said):
    rain, folder = gauges(3, 20), tmp_path / "private folder"
    rain[5, 0], rain[6:8, 1] = 8888, -5
    job = job_in(folder, rain, data='impossible = "missing"', bulletin=f'language = "{language}"')
    lines = (folder / "rain.csv").read_text().splitlines()
    lines[50] = "checked,1,2,3"
    lines[0] = lines[0].replace("s2", "<b>{x}</b>")
    (folder / "rain.csv").write_text("\n".join(lines))
    page = page_of(cli, job)
    for words in (*said, "<b>{x}</b>", "(rain.csv), 1 "):
        assert words in text_of(page)
    assert "<b>{x}" not in page
    assert "private folder" not in page
    assert "SPI is calibrated on" not in page
    assert page_of(cli, job) == page


def test_an_indonesian_page_tells_the_guesses_and_the_operator_gets_the_options(cli, tmp_path):
    folder = tmp_path / "private folder"
    data = 'duplicates = "mean"'
    job = job_in(folder, 10 * gauges(2).clip(max=800), data=data, bulletin='language = "id"')
    heading, *rows = (folder / "rain.csv").read_text().splitlines()
    rows = [re.sub(r"^\d\d(\d\d)-(\d\d)-01", r"01/\2/\1", row) for row in rows]
    rows += [rows[0].split(",")[0] + ",1,2", "dicek,1,2", "disalin,1,2", "Jumlah,9,9"]
    (folder / "rain.csv").write_bytes("\n".join([heading + "é", *rows]).encode("cp1252"))
    page = page_of(cli, job)
    text = text_of(page)
    for guess in (
        "Pada data hujan (rain.csv), satuannya mungkin keliru",
        "Pada data hujan (rain.csv), 2 baris tidak dipakai",
        "dianggap sebagai tahun 1981 hingga 2010",
        "yang dipakai adalah rata-ratanya",
        "Sebagian huruf dalam berkas rain.csv",
        "daftar pos tidak memuat koordinat s1é",
    ):
        assert guess in text
    assert not re.search(r"\b(the|was|were|set|mean|units|UTF|cp1252)\b|--\w|\w_\w|=", text)
    assert "private folder" not in page
    record = json.loads(next(folder.glob("out/*/run.json")).read_text("utf-8"))
    assert any("--units 0.1mm" in warning for warning in record["warnings"])
    assert any("--first-year" in note for note in record["reading"]["rain"]["notes"])


def test_messages_that_mean_the_same_make_one_sentence():
    findings = Findings()
    for name in ("a.csv", "b.csv", "c.csv", "a.csv"):
        findings.note(name, Caveat("rows_undated", {"files": [name], "count": 2}))
    (caveat,) = findings.caveats("flow")
    assert caveat_sentence(Words("en"), caveat, 4) == (
        "In the river flow data (a.csv, b.csv and 1 more), 6 rows were left out, because they "
        "have no readable date."
    )


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("/home/a b/rain.csv, row 3: set aside.", "rain.csv, row 3: set aside."),
        ("data/in/flow.csv is not UTF-8", "flow.csv is not UTF-8"),
        ("(https://me:secret@example.org/a/sst.nc?token=1 lacks)", "(sst.nc lacks)"),
        ("'/srv/other/x.zarr' and C:\\Users\\me\\y.csv", "'x.zarr' and y.csv"),
        ("'1/2/2003' in mm/day at A / B", "'1/2/2003' in mm/day at A / B"),
    ],
)
def test_a_public_text_keeps_only_the_names_of_files(text, shown):
    assert without_folders(text, ["/home/a b/rain.csv", "data/in/flow.csv"]) == shown


@pytest.mark.parametrize(
    ("place", "inside"),
    [
        *[(each, True) for each in [(5.55, 95.32), (-6.2, 106.8), (0, 109.3), (-10.2, 123.6)]],
        *[(each, True) for each in [(-2.5, 140.7), (1.5, 124.8), (3.6, 98.7), (3.3, 117.6)]],
        *[(each, False) for each in [(1.35, 103.8), (3.1, 101.7), (1.55, 110.35), (-8.56, 125.6)]],
        *[(each, False) for each in [(-12.5, 130.8), (7.1, 125.6), (47.6, -122.3), (np.nan, 0)]],
    ],
)
def test_cities_in_and_around_indonesia(place, inside):
    """Banda Aceh, Jakarta, Pontianak, Kupang, Jayapura, Manado, Medan and Tarakan; against
    Singapore, Kuala Lumpur, Kuching, Dili, Darwin, Davao, Seattle and nowhere."""
    assert in_indonesia(np.array([place], float)) == inside


@pytest.mark.parametrize(
    ("lat", "lon", "language", "shown"),
    [(47.6, -122.3, "en", False), (47.6, -122.3, "id", True), (-7.2, 110.2, "en", True)],
)
def test_bmkgs_terms_are_for_indonesia(cli, tmp_path, lat, lon, language, shown):
    days = np.random.default_rng(0).gamma(0.4, 12, (4383, 1))
    rain = series(days, freq="D").assign_coords(lat=("station", [lat]), lon=("station", [lon]))
    page = page_of(cli, job_in(tmp_path, rain, bulletin=f'language = "{language}"'))
    for term in ("BMKG", "dekad|dasarian", r"mm \((low|medium|high|Rendah|Menengah|Tinggi)\)"):
        assert bool(re.search(term, text_of(page))) == shown
    table = re.search(r'(?s)id="basins-daily".*?</table>', page)[0]
    assert table.count("<th ") == table.count("<td ") == (8 if shown else 5)


@pytest.mark.parametrize("gap", [(), (1, 0), (1, 2)])
def test_the_used_sites_are_counted_with_or_without_gaps(gap):
    rain = np.ones((5, 4))
    rain[:, 3] = rain[2] = np.nan
    if gap:
        rain[gap] = np.nan
    months = pd.date_range("2020-01", periods=5, freq="MS")
    series = SiteSeries.from_array(xr.DataArray(rain, {"time": months, "station": list("abcd")}))
    used, has_data = np.arange(4) < 2, np.arange(4) < 3
    counts = reporting_among(used, has_data, RecordWithCounts.count(series, DIRECT), DIRECT)
    np.testing.assert_array_equal(counts, np.isfinite(rain[:, used]).sum(1))
