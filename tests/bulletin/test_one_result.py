"""The page and the tables are drawn from one result, and from nothing else. All is synthetic."""

import ast
import pickle
import re
import shutil
from typing import get_args

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import hydrodask as hd
from hydrodask.analysis.basins.areas import Areas
from hydrodask.analysis.basins.layers import AreaLayers
from hydrodask.analysis.merging.faults import FaultKind
from hydrodask.analysis.outlook.inputs import OutlookInputs, OutlookOptions
from hydrodask.analysis.outlook.issue_date import KnownRain, RecordWithCounts
from hydrodask.analysis.outlook.make import make_outlook
from hydrodask.analysis.predictors.collection import PREDICTOR_CLASSES, Predictors
from hydrodask.analysis.settings import Alerting, Averaging, Members, Spi
from hydrodask.core.execution import DIRECT
from hydrodask.core.sites import SiteSeries
from hydrodask.io import findings
from hydrodask.io.storage.locations import Location
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.options import PageOptions
from hydrodask.reports.bulletin.page import main_page
from hydrodask.reports.data_package.package import DataPackage, Stamp
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.model_sheet import model_table, term_columns
from hydrodask.workflow.job_file import load_job
from hydrodask.workflow.jobs import bulletin
from hydrodask.workflow.jobs.bulletin_files import BulletinWriter
from tests.support import ROOT, gauges, grid, noise_index, series, write_polygons

QUICK = {"scales": 3, "horizon": 3, "members": 20}
JOB = """
region = "Kali"
data = { files = "rain.csv", stations = "stations.csv" }
basins.file = "basins.geojson"
districts.file = "districts.geojson"
temperature.files = "tmean.csv"
flow = { files = "flow.csv", basins = { Weir = "West" } }
spi.scales = [3]
forecast = { horizon = 3, members = 20 }
bulletin = { trigger = {}, issued = 2002-01-05 }
"""


def write_job(folder):
    """Daily rain, so that the bulletin has every section."""
    folder.mkdir()
    rng = np.random.default_rng(0)
    days = series(rng.gamma(0.5, 10, (7670, 3)).round(1), freq="D").to_pandas()
    days.to_csv(folder / "rain.csv")
    months = days.resample("MS").sum().mean(axis=1)
    (months / 4 + rng.gamma(9, 1, len(months))).rename("Weir").to_csv(folder / "flow.csv")
    (0 * months + rng.normal(26, 1, len(months))).rename("tmean").to_csv(folder / "tmean.csv")
    (folder / "stations.csv").write_text("station,lat,lon\ns0,-7.1,110.1\ns1,-7.1,110.3\ns2,,\n")
    west, east = shapely.box(110, -7.2, 110.2, -7), shapely.box(110.2, -7.2, 110.4, -7)
    write_polygons(folder / "basins.geojson", [("West", west), ("East", east)])
    write_polygons(folder / "districts.geojson", [("All", west | east)])
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


def test_the_page_and_every_table_need_no_file(tmp_path, monkeypatch):
    saved = []

    def saving(*arguments):
        outlook = make_outlook(*arguments)
        outlook.sites.load()
        saved.append(pickle.dumps(outlook))
        return outlook

    monkeypatch.setattr(bulletin, "make_outlook", saving)
    job = write_job(tmp_path / "job")
    settings = load_job(job, {}).bulletin
    # Last month's bulletin is there only to be compared with.
    earlier = job.with_name("earlier.toml")
    earlier.write_text(JOB.replace("trigger = {}", "track_record = false"))
    hd.run(earlier, as_of="2001-11")
    out = hd.run(job)
    published = {file.name: file.read_text("utf-8") for file in out.iterdir() if file.is_file()}
    shutil.rmtree(job.parent)

    outlook = pickle.loads(saved[-1])
    writer = BulletinWriter(Contents(outlook, settings), settings, Location.parse(tmp_path))
    package = DataPackage(Stamp("Kali", "2001-12", "teleconnection", "river-blend"))
    rivers = outlook.inflow.by_station
    files = package.csv("inflow-models", model_table(rivers), term_columns(rivers))
    drawn = {
        name: content if isinstance(content, str) else content.read().decode()
        for name, content in (files | writer.pages() | writer.tables(package)).items()
    }
    assert drawn == {name: text for name, text in published.items() if name != "run.json"}
    assert {"districts-daily.csv", "triggers.csv", "inflow.csv"} <= set(drawn)
    for words in ("Alert since last month", "SPEI-3", "Trigger for action", "has no coordinates"):
        assert words in drawn["bulletin.html"]


def outlook_of(rain, scales=3, horizon=3, **inputs):
    record = SiteSeries.from_array(rain)
    known = KnownRain(RecordWithCounts.count(record, DIRECT))
    layers = AreaLayers.stack(Areas.weigh(record.sites, None, Averaging()))
    members = Members(horizon=horizon, members=20)
    options = OutlookOptions(Spi(scales=scales), members, Alerting(), "teleconnection")
    return make_outlook(OutlookInputs(known, layers, **inputs), options, DIRECT)


@pytest.mark.filterwarnings("ignore")
def test_caveats_are_data_whatever_becomes_of_warnings():
    rain = gauges(2, 15)
    stale = Predictors.from_arguments(indices=noise_index(rain[:100]))
    outlook = outlook_of(rain, predictors=stale)
    assert [(caveat.kind, caveat.values) for caveat in outlook.caveats] == [
        ("unused_index", {"name": "noise"}),
        ("short_calibration", {"index": "SPI", "count": 15}),
    ]
    page = main_page(Contents(outlook, PageOptions(language="id")))
    assert "noise tidak dipakai" in page
    assert "is unused" not in page


def test_every_caveat_and_predictor_in_the_code_has_its_words():
    tables = (findings._CHANGES, findings._ASSUMPTIONS)
    kinds = {kind for table in tables for kind, _ in table.values()}
    kinds |= {f"stale_{predictor.kind}" for predictor in PREDICTOR_CLASSES}
    kinds |= {f"merge_{kind}" for kind in get_args(FaultKind)}
    # The caveats of flow duration pass their kinds through a local function, `report`.
    makers = ("Caveat", "report")
    for file in (ROOT / "hydrodask").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in makers:
                kinds |= {node.args[0].value} if isinstance(node.args[0], ast.Constant) else set()
    texts = Words("en").texts
    assert kinds == set(texts["caveats"])
    assert {kind.kind for kind in PREDICTOR_CLASSES} == set(texts["predictors"])


def test_windows_and_dates_count_in_the_periods_of_the_record():
    days = pd.date_range("1991", "2019-08-11")
    dekads = days[days.day.isin([1, 11, 21])]
    rain = series(np.random.default_rng(0).gamma(4, 15, (len(dekads), 2)), freq="D")
    outlook = outlook_of(rain.assign_coords(time=dekads), scales=(3, 9), horizon=9)
    # Nine dekads are three months.
    assert outlook.layers[0].headline.label == "2019-08-21 to 2019-11-20"
    page = main_page(Contents(outlook, PageOptions()))
    assert "21 May 2019\N{EN DASH}20 August 2019 brought" in page
    assert "<th>11 Aug (observed)</th><th>21 Aug</th><th>1 Sep</th>" in page
    assert set(re.findall(r">(\d{4})<", page)) <= {str(year) for year in range(1991, 2020)}


@pytest.fixture(scope="module")
def two_months():
    """West is dry up to November, and East is not. In December they change places."""
    rain = gauges(2).assign_coords(station=["West", "East"])
    rain[-4:] *= np.array([[0.2, 1], [0.2, 1], [0.2, 1], [9, 0]])
    november = hd.outlook(rain, as_of="2010-11", track_record=False, **QUICK)
    return rain, november


def changes_at_lead_one(outlook):
    meanings = outlook.alert_change.attrs["flag_meanings"].split()
    return [meanings[code] for code in outlook.alert_change.sel(scale=3, lead=1).values]


def test_the_previous_outlook_adds_what_changed_and_nothing_else(two_months):
    rain, november = two_months
    alone = hd.outlook(rain, track_record=False, **QUICK)
    compared = hd.outlook(rain, previous=november, track_record=False, **QUICK)
    xr.testing.assert_identical(
        compared.drop_vars(["alert_change", "standing_change", "p_drought_previous"]), alone
    )
    assert changes_at_lead_one(compared) == ["lifted", "new"]
    same_windows = november.p_drought.sel(lead=[1, 2, 3])
    np.testing.assert_array_equal(compared.p_drought_previous.sel(lead=[0, 1, 2]), same_windows)
    assert compared.p_drought_previous.sel(lead=3).isnull().all()
    east_only = november.sel(basin=["East"])
    partly = hd.outlook(rain, previous=east_only, track_record=False, **QUICK)
    assert changes_at_lead_one(partly) == ["not_compared", "new"]


def test_python_and_the_job_compare_alike(two_months, tmp_path):
    rain, _ = two_months
    rain.to_pandas().to_csv(tmp_path / "rain.csv")
    (tmp_path / "job.toml").write_text(
        'data.files = "rain.csv"\nspi.scales = [3]\nforecast = { horizon = 3, members = 20 }\n'
        "bulletin.track_record = false"
    )
    stored = xr.open_zarr(hd.run(tmp_path / "job.toml", as_of="2010-11") / "basins.zarr")
    out = hd.run(tmp_path / "job.toml")
    rain = hd.read(tmp_path / "rain.csv").rain
    result = hd.outlook(rain, previous=stored, track_record=False, **QUICK)
    xr.testing.assert_allclose(
        result, xr.load_dataset(out / "basins.zarr", drop_variables="time_bnds")
    )
    rows = pd.read_csv(out / "basins.csv").query("lead == 1")
    assert rows.alert_change.tolist() == changes_at_lead_one(result) == ["lifted", "new"]


@pytest.mark.parametrize(
    ("as_of", "change", "message"),
    [
        ("2010-11", lambda outlook: outlook, "Give the one with data to 2010-10"),
        ("2010-06", lambda outlook: outlook, "Give the one with data to 2010-05"),
        ("2010-12", lambda outlook: outlook.sel(scale=3), "must be whole"),
        ("2010-12", lambda outlook: outlook.sel(quantile=[0.05, 0.95]), "must be whole"),
        ("2010-12", lambda outlook: outlook.p_drought, "must be whole"),
    ],
)
def test_a_previous_outlook_that_cannot_be_compared_is_refused(two_months, as_of, change, message):
    rain, november = two_months
    with pytest.raises(hd.HydrodaskError, match=message):
        hd.outlook(rain, as_of=as_of, previous=change(november))


def test_a_previous_outlook_by_another_method_is_said_to_be(two_months):
    rain, november = two_months
    with pytest.warns(hd.HydrodaskWarning, match="had another distribution or calibration"):
        hd.outlook(rain, previous=november, distribution="empirical", track_record=False, **QUICK)


def test_a_whole_grids_map_is_of_the_window_that_its_alert_rests_on():
    rain = grid(3, 4, 30)
    rain[-2:] *= 0.2
    page = main_page(Contents(outlook_of(rain), PageOptions()))
    assert "Drought alert “Very likely” for the region as a whole" in page
    first_map = re.findall(r"<figcaption>(Chance of drought.*?)<", page)[0]
    assert first_map == "Chance of drought, November 2010\N{EN DASH}January 2011"
