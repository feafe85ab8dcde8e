"""What --if-new takes for a change. Each case changes one thing of a synthetic job."""

import datetime
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
import zarr

from hydrodask.core import record_dates
from hydrodask.core.caveats import Caveat
from hydrodask.core.sites import SiteSeries
from hydrodask.io.storage.locations import Location
from hydrodask.workflow.inputs.arrival import last_day_unchanged
from hydrodask.workflow.job_file import build_job
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.schedule import changes
from hydrodask.workflow.schedule.changes import Provenance, named_files
from tests.support import series

SETTINGS = {
    "language": "sw.toml",
    "data": {"files": "rain_*.csv", "stations": "stations.csv"},
    "basins": {"file": "basins.shp"},
    "districts": {"file": "districts.geojson", "table": "census.csv"},
    "ocean": {"files": "ocean.zarr"},
    "indices": {"enso": "enso.csv", "dmi": {"file": "dmi.csv"}},
    "forecast": {"model": {"name": "gstar", "weights": "weights.csv"}},
    "reservoir": {"A": {"capacity": "9 hm3", "storage": "5 hm3", "demand": "demand.csv"}},
    "bulletin": {"logo": "logo.png"},
}
FILES = [
    *("sw.toml", "rain_1.csv", "stations.csv", "basins.shp", "basins.dbf", "basins.PRJ"),
    *("districts.geojson", "census.csv", "enso.csv", "dmi.csv", "weights.csv", "demand.csv"),
    "logo.png",
]


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in FILES:
        Path(name).write_text("1")
    Path("ocean.zarr").mkdir()


def provenance(log=None, **settings):
    job = build_job(SETTINGS | settings, Path.cwd(), "job.toml")
    if log is None:
        return Provenance.from_files(job, named_files(job), {})
    return Provenance.from_reading(job, named_files(job), log)


def digest(**settings):
    return provenance(**settings).digest


def test_each_file_counts_by_its_content_and_not_by_its_date():
    seen = [digest()]
    for name in [*FILES, "rain_2.csv", "basins.cpg"]:
        Path(name).write_text("2")
        seen.append(digest())
    assert None not in seen
    assert len(set(seen)) == len(seen)
    os.utime("rain_1.csv", (0, 0))
    Path("notes.txt").write_text("Of no job.")
    assert digest() == seen[-1]


def test_a_store_changes_with_an_append_and_with_a_revision_of_the_same_size():
    values = zarr.create_array("ocean.zarr/sst", shape=2, chunks=2, dtype="f4", compressors=None)
    values[:] = 27
    os.utime("ocean.zarr/sst/c/0", (0, 0))
    seen = [digest()]
    values[0] = 28
    seen.append(digest())
    values.append([29])
    assert len({*seen, digest()}) == 3


@pytest.mark.parametrize(
    ("link", "target"), [("sst", "far"), ("sst/c", "far"), ("sst/c/0", "far/0")]
)
def test_what_a_store_only_links_to_is_part_of_its_fingerprint(link, target):
    Path("far").mkdir()
    Path("far/0").write_text("1")
    os.utime("far/0", (0, 0))
    Path("ocean.zarr", link).parent.mkdir(parents=True, exist_ok=True)
    Path("ocean.zarr", link).symlink_to(Path(target).absolute())
    Path("far/loop").symlink_to(Path("ocean.zarr").absolute())
    Path("ocean.zarr/broken").symlink_to("nowhere")
    first = Location.parse("ocean.zarr").fingerprint()
    assert Location.parse("ocean.zarr").fingerprint() == first
    Path("far/0").write_text("2")
    assert Location.parse("ocean.zarr").fingerprint() != first


def test_settings_and_code_count_but_for_those_of_the_cluster(monkeypatch):
    first = digest()
    assert digest(cluster={"workers": 8}, offline=True) == first
    assert digest(as_of="2019-06") != first
    assert digest(spi={"scales": [3]}) != first
    monkeypatch.setattr(changes, "code_digest", lambda: "edited")
    assert digest() != first


def test_what_cannot_be_checked_has_no_digest():
    assert provenance(RunLog()).digest == digest()
    failed = RunLog(caveats=[Caveat("source_not_updated")])
    assert provenance(failed).digest is None
    on_web = provenance(RunLog(), ocean={"files": "http://127.0.0.1/ocean.zarr"})
    assert on_web.digest is None
    assert digest(ocean={"files": "memory://ocean.nc"}) is None
    shutil.rmtree("ocean.zarr")
    assert digest() is None


@pytest.mark.parametrize(
    ("last", "freq", "caveats", "holds_until"),
    [
        ("2024-02-01", "MS", [], None),
        ("2024-02-01", "MS", [Caveat("unfinished_left_out")], "2024-03-31"),
        ("2024-12-01", "MS", [], "2024-03-31"),
        ("2024-02-29", "D", [], None),
        ("2024-03-11", "D", [], "2024-03-20"),
        ("2024-03-12", "D", [], "2024-03-15"),
    ],
)
def test_a_record_that_reaches_the_present_is_new_when_its_period_ends(
    monkeypatch, last, freq, caveats, holds_until
):
    monkeypatch.setattr(record_dates, "today", lambda: datetime.date(2024, 3, 15))
    record = SiteSeries.from_array(series([1] * 500, "2023-01-01", freq).sel(time=slice(last)))
    inputs = SimpleNamespace(data=SimpleNamespace(native=record))
    day = last_day_unchanged(inputs, RunLog(caveats=caveats))
    assert (day and day.isoformat()) == holds_until
