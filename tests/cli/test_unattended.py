"""--json, --if-new and spans, as a scheduler uses them. The rain is synthetic, and ends in 1992."""

import datetime
import io
import json
import shutil
import subprocess
import sys
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import pandas as pd
import pytest
import shapely

import hydrodask as hd
from hydrodask.cli.main import main
from hydrodask.io.storage import retries
from hydrodask.io.storage.locations import Location
from hydrodask.workflow.destination import Destination
from hydrodask.workflow.inputs import record
from hydrodask.workflow.job_file import load_job
from hydrodask.workflow.schedule.changes import find_unchanged_output
from tests.io.loopback import Files, serving
from tests.io.mirrors import chirps_files, synthetic_rain
from tests.io.provider_server import provider_server
from tests.io.source_needs import BOX
from tests.s3 import moto
from tests.support import ROOT, contents, edit, gauges, write_polygons

JOB = """
data.files = "rain.csv"
spi.scales = [3]
forecast = { model = "climatology", horizon = 3, members = 20 }
bulletin.track_record = false
"""
KEYS = "status job issue output files headline summary warnings error seconds"


def run(*arguments, status=0):
    """Return the documents that a command prints with --json. Every line must be one."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            code = main([*map(str, arguments), "--json"])
        except SystemExit as stop:
            code = stop.code
    assert code == status, err.getvalue()
    documents = [json.loads(line) for line in out.getvalue().splitlines()]
    assert all(list(document) == KEYS.split() for document in documents)
    return documents


def statuses(*arguments, status=0):
    return [document["status"] for document in run(*arguments, status=status)]


def write_job(folder, text=JOB):
    gauges(2, years=12).to_pandas().to_csv(folder / "rain.csv")
    (folder / "job.toml").write_text(text)
    return folder / "job.toml"


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    """A job, and what it printed for a span that runs two months past its record."""
    job = write_job(tmp_path_factory.mktemp("replay"))
    return job, run("run", job, "--as-of", "1992-11..1993-02", status=3)


@contextmanager
def moved_away(path):
    aside = path.rename(path.with_name("aside"))
    yield
    aside.rename(path)


def test_a_span_stops_at_the_month_that_has_not_arrived(replay):
    job, documents = replay
    assert [(document["issue"], document["status"]) for document in documents] == [
        ("1992-11", "done"),
        ("1992-12", "done"),
        ("1993-01", "not_arrived"),
        ("1993-02", "not_tried"),
    ]
    folder = job.parent / "out/1992-12"
    december = documents[1]
    summary = pd.read_csv(folder / "summary.csv")
    assert december["output"] == str(folder)
    assert sorted(december["files"]) == sorted(map(str, folder.iterdir()))
    assert december["headline"]["in_drought"] == summary.in_drought.sum()
    assert december["headline"]["standing_alerts"] == (summary.standing_alert != "none").sum()
    assert "not compared" not in set(summary.standing_change)
    assert "data" not in json.loads((folder / "run.json").read_text())["on_workers"]


def test_nothing_new_writes_nothing(replay):
    job, made = replay
    files = {file: file.stat().st_mtime_ns for file in job.parent.rglob("*")}
    for more in (["--workers", 2], ["--dry-run"]):
        again = run("run", job, "--as-of", "1992-11..1992-12", "--if-new", *more)
        assert [document["status"] for document in again] == ["nothing_new"] * 2
    assert again[1]["headline"] == made[1]["headline"]
    assert {file: file.stat().st_mtime_ns for file in job.parent.rglob("*")} == files


def test_an_output_or_an_earlier_issue_that_is_not_whole_is_new(replay):
    job_file, _ = replay
    out = job_file.parent / "out"
    job = load_job(job_file, {"as_of": "1992-12"})
    chunk = next(file for file in (out / "1992-12/basins.zarr").rglob("0") if file.is_file())
    names = ["index.html", "1992-12", "1992-12/summary.csv", "1992-11", "1992-11/basins.zarr"]
    for path in [chunk, *(out / name for name in names)]:
        with moved_away(path):
            assert find_unchanged_output(job) is None, path
    staging = Destination(Location.parse(out), to_file=False).staging
    (staging / "index.html").write("Left by a run that died.")
    assert find_unchanged_output(job) is None
    staging.remove()
    assert find_unchanged_output(job).issue == "1992-12"


def test_a_broken_job_outranks_a_late_one_and_stops_no_other(replay, tmp_path):
    job, _ = replay
    secret = tmp_path / "secret.toml"
    secret.write_text("offline = true\ndata.files = 'http://me:hush@127.0.0.1/r.csv?key=hush'")
    documents = run("run", "absent.toml", secret, job, "--as-of", "1993-01", status=2)
    assert [document["status"] for document in documents] == ["failed", "failed", "not_arrived"]
    assert documents[0]["job"] == "absent.toml"
    assert "127.0.0.1/r.csv" in documents[1]["error"]
    assert "hush" not in str(documents)


@pytest.mark.parametrize(
    ("as_of", "flags", "status"),
    [
        # The first release gave 2 for a date beyond the record, and used a blank month.
        ("1993-02", [], 2),
        ("1993-01", [], 0),
        ("1993-01", ["--json"], 3),
        ("1993-01", ["--if-new"], 3),
        ("1993-01..1993-02", [], 3),
        ("last-month", [], 3),
    ],
)
def test_only_a_run_that_waits_gives_status_3(tmp_path, as_of, flags, status):
    job = write_job(tmp_path)
    with (tmp_path / "rain.csv").open("a") as file:
        file.write("1993-01-01,,\n")
    assert main(["run", str(job), "--as-of", as_of, "--dry-run", *flags]) == status


def test_a_run_file_refuses_if_new_and_waits_for_no_data(replay):
    job, _ = replay
    run_file = job.parent / "out/1992-12/run.json"
    assert "Leave out --if-new" in run("run", run_file, "--if-new", status=2)[0]["error"]
    rain = job.parent / "rain.csv"
    with moved_away(rain):
        gauges(2, years=11).to_pandas().to_csv(rain)
        assert statuses("run", run_file, "--dry-run", status=2) == ["failed"]
        rain.unlink()


def test_a_table_that_is_replaced_while_it_is_read_is_new(tmp_path, monkeypatch):
    job = write_job(tmp_path, "job = 'ingest'\ndata.files = 'rain.csv'")
    read = record.read_unaggregated

    def read_and_replace(*arguments):
        series = read(*arguments)
        (gauges(2, years=12) * 0 + 7).to_pandas().to_csv(tmp_path / "rain.csv")
        return series

    monkeypatch.setattr(record, "read_unaggregated", read_and_replace)
    run("run", job)
    assert statuses("run", job, "--if-new") == ["done"]
    assert (hd.read(tmp_path / "out/rain.zarr").rain == 7).all()


def test_a_mistake_in_the_flags_and_a_crash_give_json_too(replay, monkeypatch):
    assert "--if-new" in run("spi", "rain.csv", "-o", "a.csv", "--if-new", status=2)[0]["error"]
    monkeypatch.setattr("hydrodask.workflow.runner.run_job", lambda *_, **__: 1 / 0)
    assert run("run", replay[0], status=1)[0]["error"] == "ZeroDivisionError: division by zero"


def test_a_dry_run_gives_its_plan_and_warns_of_a_stale_record(replay):
    (document,) = run("run", replay[0], "--dry-run")
    assert document["status"] == "planned"
    assert any(line.startswith("Sites: 2") for line in document["summary"])
    assert any("ends in 1992-12" in warning for warning in document["warnings"])


@pytest.mark.slow
def test_nothing_new_loads_no_numerical_library(replay):
    arguments = ["run", str(replay[0]), "--as-of", "1992-12", "--if-new"]
    code = (
        f"import sys; from hydrodask.cli.main import main; main({arguments}); print(*sys.modules)"
    )
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert "Nothing is new" in ran.stdout
    assert {"numpy", "pandas", "xarray", "dask", "numba"}.isdisjoint(ran.stdout.split())


@pytest.mark.slow
def test_each_issue_of_a_span_is_the_one_made_alone(replay, tmp_path):
    job, _ = replay
    for month in ("1992-11", "1992-12"):
        hd.run(job, as_of=month, output=tmp_path / "alone")
    assert hd.run(job, as_of="1992-11..1992-12", output=tmp_path / "span").name == "1992-12"

    def published(out):
        files = contents(out).items()
        return {name: digest for name, digest in files if not name.endswith(".json")}

    assert "1992-12/bulletin.html" in published(tmp_path / "alone")
    assert published(job.parent / "out") == published(tmp_path / "alone")
    assert published(tmp_path / "span") == published(tmp_path / "alone")


@pytest.mark.slow
def test_a_year_of_nights(tmp_path, monkeypatch):
    job = write_job(tmp_path)
    nightly = ("run", job, "--if-new")
    run("run", job)
    (skipped,) = run(*nightly)
    assert skipped["status"] == "nothing_new"
    assert "still being added to" in skipped["warnings"][0]
    assert "still being added to" not in (tmp_path / "out/1992-12/bulletin.html").read_text()

    for other_run in (["--language", "id"], ["--as-of", "1992-11"], ["--as-of", "1992-11"]):
        run("run", job, *other_run)
        assert statuses(*nightly) + statuses(*nightly) == ["done", "nothing_new"]

    edit(tmp_path / "rain.csv", "1992-12-01,", "1992-12-01,no rain ")
    assert statuses(*nightly, status=2) + statuses(*nightly, status=2) == ["failed"] * 2
    edit(tmp_path / "rain.csv", "no rain ", "1")
    assert statuses(*nightly) + statuses(*nightly) == ["done", "nothing_new"]

    # January's total is written on the 20th, and counts only once January is over.
    with (tmp_path / "rain.csv").open("a") as file:
        file.write("1993-01-01,200,210\n")
    for day, issue in (("1993-01-20", "1992-12"), ("1993-02-01", "1993-01")):
        for name in ("core.record_dates", "io.dates_held", "workflow.schedule.dates"):
            today = datetime.date.fromisoformat(day)
            monkeypatch.setattr(f"hydrodask.{name}.today", lambda today=today: today)
        assert [
            (document["status"], document["issue"]) for document in run(*nightly) + run(*nightly)
        ] == [
            ("done", issue),
            ("nothing_new", issue),
        ]


@pytest.mark.slow
def test_an_append_and_a_study_are_skipped_too(tmp_path):
    write_job(tmp_path, "job = 'spi'\ndata.files = 'store/rain.zarr'")
    ingest = "job = 'ingest'\noutput = 'store'\ndata.files = 'rain.csv'\ningest.append = true"
    (tmp_path / "ingest.toml").write_text(ingest)
    with chdir(tmp_path):
        nightly = ("run", "ingest.toml", "job.toml", "--if-new")
        assert statuses(*nightly) + statuses(*nightly) == ["done"] * 2 + ["nothing_new"] * 2
        Path("out/spi.csv").unlink()
        assert statuses(*nightly) == ["nothing_new", "done"]
        edit(Path("rain.csv"), "1992-12-01,", "1992-12-01,1")
        assert statuses(*nightly) + statuses(*nightly) == ["done"] * 2 + ["nothing_new"] * 2
        shutil.rmtree("store/rain.zarr")
        assert statuses(*nightly) == ["done"] * 2
        (single,) = run("spi", "rain.csv", "-o", "index.csv")
        assert single["files"][0] == str(tmp_path / "index.csv")


@pytest.mark.slow
def test_a_source_is_asked_before_nothing_is_new(tmp_path, monkeypatch):
    monkeypatch.setattr(retries, "PAUSE", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    write_polygons(tmp_path / "basins.geojson", [("Solo", shapely.box(*BOX))])
    rain = synthetic_rain("2019-01", "2020-03")
    with provider_server(listing="apache") as server:
        source = (
            f"data = {{ source = 'chirps', url = '{server.url}' }}\nbasins.file = 'basins.geojson'"
        )
        job = write_job(tmp_path, JOB.replace('data.files = "rain.csv"', source))
        nightly = ("run", job, "--if-new")
        server.publish(chirps_files(rain[:-1]))
        assert statuses(*nightly) + statuses(*nightly) == ["done", "nothing_new"]
        assert statuses(*nightly, "--as-of", "2020-03", status=3) == ["not_arrived"]

        server.always = 503
        assert statuses(*nightly, "--as-of", "2020-03", status=1) == ["failed"]
        assert statuses(*nightly) + statuses(*nightly) == ["done"] * 2
        server.always = None
        assert statuses(*nightly) + statuses(*nightly) == ["done", "nothing_new"]
        server.publish(chirps_files(rain[-1:]), "2025-04-03")
        assert run(*nightly)[0]["issue"] == "2020-03"


@pytest.mark.slow
def test_a_file_on_the_web_is_fetched_before_nothing_is_new(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    rain = gauges(2, years=12).to_pandas()
    with serving(Files) as server:
        job = write_job(tmp_path, f"job = 'spi'\ndata.files = '{server.url}/rain.csv'")
        nightly = ("run", job, "--if-new")
        for values in (rain, rain + 1):
            server.files = {"rain.csv": values.to_csv().encode()}
            assert statuses(*nightly) + statuses(*nightly) == ["done", "nothing_new"]


@pytest.mark.slow
def test_data_and_output_on_object_storage(tmp_path, monkeypatch):
    job = write_job(tmp_path, JOB.replace("rain.csv", "s3://drought/rain_*.csv"))
    nightly = ("run", job, "--if-new", "--output", "s3://drought/out")
    rain = gauges(2, years=12).round().to_pandas()
    with moto(monkeypatch):
        for values in (rain, rain.set_axis(rain.columns[::-1], axis=1)):
            Location("s3://drought/rain_1.csv").write(values.to_csv())
            assert statuses(*nightly) + statuses(*nightly) == ["done", "nothing_new"]
        Location("s3://drought/out/1992-12/basins.csv").remove()
        assert statuses(*nightly) == ["done"]
