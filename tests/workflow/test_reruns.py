"""A bulletin is made again from its run.json.

The data are the synthetic example's, which end in 2023-08. They are first cut back to what a centre
could have had for 2022-08, and then put back whole, which is a year of appends. The expected tables
are the bytes that were published.
"""

import json
import shutil
import warnings
from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.cli.main import main
from hydrodask.core.sites import SiteSeries
from hydrodask.io.sources.protocol import CachedFiles
from hydrodask.workflow.code_version import source_digest
from hydrodask.workflow.inputs.predictors import read_predictors
from hydrodask.workflow.inputs.sources import resolve_files
from hydrodask.workflow.job_file import build_job, load_job
from hydrodask.workflow.jobs.fingerprints import UsedInputs
from hydrodask.workflow.jobs.rerun import Comparison
from hydrodask.workflow.published.record import RunRecord, published_run
from hydrodask.workflow.published.run_file import read_run_file
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import OceanTable
from tests.s3 import moto
from tests.support import contents, edit, gauges, grid

ISSUE = "2022-08"
RAIN_ALONE = """
[data]
files = "rain*.txt"
stations = "stations.csv"
synthetic = true
[basins]
file = "basins.geojson"
name = "name"
[spi]
scales = [3]
[forecast]
horizon = 3
members = 20
[bulletin]
track_record = false
"""
PREDICTORS = """
[indices]
enso = "enso.csv"
[ocean]
files = "ocean.nc"
[guidance.contoh]
files = "guidance.nc"
"""
JOB = PREDICTORS + RAIN_ALONE + 'seasons = ["OND"]\n'
RIVER = """
[flow]
files = "flow.csv"
basins = { "Waduk Contoh" = "Kali Tengah" }
min_complete = 0.4
[reservoir."Waduk Contoh"]
capacity = "136 m"
record = "reservoir.csv"
level_volume = "level_volume.csv"
demand = "reservoir_plan.csv"
"""
SAME = "The tables are the same as those published, byte for byte."


def tables(folder):
    found = {file.name: file.read_bytes() for file in folder.glob("*.csv")}
    assert "basins.csv" in found
    return found


def run_file(folder):
    return json.loads((folder / "run.json").read_text())


def read_table(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


@contextmanager
def cut_back(folder, tables_by_name, ocean="2022-06", guidance="2022-08"):
    """Give the files their contents of the day, and afterwards those of a year later."""
    whole = {name: (folder / name).read_bytes() for name in tables_by_name}
    for name, cut in tables_by_name.items():
        cut(read_table(folder / name)).to_csv(folder / name)
    for name, last in {"ocean.nc": ocean, "guidance.nc": guidance}.items():
        whole[name] = (folder / name).read_bytes()
        data = xr.load_dataset(folder / name)
        data.sel({"start" if "start" in data.dims else "time": slice(last)}).to_netcdf(
            folder / name
        )
    yield
    for name, content in whole.items():
        (folder / name).write_bytes(content)


def rain_of_the_day(rain, last=ISSUE):
    """One gauge has not been set up, one is two months late, and the first year is not typed in."""
    known = rain["1985":last].drop(columns="Pos 05")
    known.loc["2022-07":, "Pos 07"] = np.nan
    return known


def publish(folder, text, *flags):
    (folder / "job.toml").write_text(text)
    assert main(["run", str(folder / "job.toml"), *flags]) == 0


@pytest.fixture(scope="module")
def project(_example_folder, tmp_path_factory):
    folder = shutil.copytree(_example_folder, tmp_path_factory.mktemp("rerun") / "centre")
    (folder / "rain.csv").rename(folder / "rain.txt")
    cuts = {"rain.txt": rain_of_the_day, "enso.csv": lambda index: index[:"2022-06"]}
    with cut_back(folder, cuts):
        publish(folder, RAIN_ALONE, "--as-of", "2022-07")
        publish(folder, JOB)
    # The newest months come in a file of their own, which the pattern matches too.
    rain = read_table(folder / "rain.txt")
    rain[:"2022"].to_csv(folder / "rain.txt")
    rain["2023":].to_csv(folder / "rain-2023.txt")
    return folder


@pytest.fixture
def centre(project, tmp_path):
    """A copy of the whole project, with its output, a year after the issue."""
    return shutil.copytree(project, tmp_path / "centre", ignore=shutil.ignore_patterns(".work"))


def revise(path, month, column):
    table = read_table(path)
    table.loc[month, column] += 25
    table.to_csv(path)


def test_after_a_year_of_appends_the_tables_are_the_same(centre, cli):
    out = centre / "out"
    before = contents(out)
    result = cli("run", out / ISSUE / "run.json")

    again = out / "reruns" / ISSUE
    assert tables(again) == tables(out / ISSUE)
    assert "not compared" not in (again / "summary.csv").read_text()
    assert SAME in result.out
    assert "revised" not in result.err
    assert before.items() <= contents(out).items()
    first, second = run_file(out / ISSUE), run_file(again)
    assert second["fingerprints"] == first["fingerprints"]
    assert second["defaults"] == first["defaults"]
    assert second["predictor_lags"] == {
        "indices": {"enso": 2},
        "ocean": {"sst": 2},
        "guidance": {"contoh": 1},
    }
    assert second["settings"]["data"]["files"] == [str(centre / "rain*.txt")]


def test_after_a_revision_the_run_says_so(centre):
    revise(centre / "rain.txt", "2022-06", "Pos 07")
    revise(centre / "rain.txt", "2022-09", "Pos 07")
    revise(centre / "enso.csv", "1997-03", "enso")
    out = centre / "out"
    before = contents(out)
    shutil.copytree(out / ISSUE, out / "reruns" / ISSUE)  # It has been made again before.
    with pytest.warns(hd.HydrodaskWarning) as caught:
        again = hd.run(out / ISSUE / "run.json")

    said = "\n".join(str(warning.message) for warning in caught)
    assert "revised since this bulletin was made: rain differs in 2022-06." in said
    assert "These tables differ from those published: basins.csv" in said
    assert run_file(again)["rerun"]["revised_inputs"] == {
        "rain": "differs in 2022-06",
        "index enso": "differs in 1997-03",
    }
    assert "some of its figures differ" in (again / "bulletin.html").read_text()
    assert "revision" not in run_file(again)
    shutil.rmtree(out / "reruns")
    assert contents(out) == before


def compare(project, new_tables, files, **changes):
    """Return what a rerun with these tables and input files says, after `changes` to run.json."""
    published = read_run_file(project / "out" / ISSUE / "run.json")
    content = published.content | changes
    published = replace(published, content=content, record=RunRecord.model_validate(content))
    log = RunLog(facts={"code": published.record.code}, fingerprints=files)
    used = UsedInputs(fingerprints=run_record(project).fingerprints)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lines = Comparison.from_run(published, used, new_tables, log).report()
    return " ".join([*lines, *(str(warning.message) for warning in caught)])


def run_record(project):
    return RunRecord.model_validate(run_file(project / "out" / ISSUE))


@pytest.mark.parametrize("name", ["sites-members.csv", "diagnosis-tests.csv"])
def test_a_table_that_makes_no_revision_is_compared_too(project, name):
    said = compare(project, {name: "rain\n1\n"}, {}, checksums={name: "of other figures"})
    assert f"These tables differ from those published: {name}." in said


def test_an_early_run_json_shows_a_file_that_has_gone(project):
    files = {"2021.csv": "one", "2022.csv": "two"}
    said = compare(project, {}, {"moved/2022.csv": "two"}, inputs=files, fingerprints=None)
    assert "revised or removed: 2021.csv." in said


def test_a_lost_bulletin_is_not_called_a_revision_of_the_data(project):
    said = compare(project, {}, {}, fingerprints={"issue 2022-05": {"digest": "0"}})
    assert "The bulletin of 2022-05, which this one was compared with, is missing" in said
    assert "revised" not in said


def test_another_library_is_named_and_not_taken_for_an_edit(project):
    record = run_record(project)
    assert record.code == source_digest()
    said = compare(project, {}, {}, versions=record.versions | {"pandas": "1.0"})
    assert f"The code has changed since: pandas 1.0 to {pd.__version__}." in said


def test_run_json_holds_the_settings_as_resolved(project):
    record = run_file(project / "out" / ISSUE)
    settings = record["settings"]
    assert settings["as_of"] == ISSUE
    assert settings["spi"]["calibration"] == [1991, 2020]  # WMO's normal period
    assert settings["bulletin"]["issued"] == record["issued"]
    assert record["extents"]["rain"]["sites"]["Pos 07"] == "2022-06-30"
    assert list(record["earlier_issues"]) == ["2022-07"]


def edit_run_file(centre, change):
    file = centre / "out" / ISSUE / "run.json"
    record = json.loads(file.read_text())
    change(record)
    file.write_text(json.dumps(record))
    return file


def load(file, **overrides):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        job = load_job(file, overrides)
    return job, " ".join(str(warning.message) for warning in caught)


def test_the_defaults_that_the_data_settle_are_left_open_again(centre):
    """Stated, the calibration would bind the seasons too, and min_complete the dekads."""
    file = centre / "out" / ISSUE / "run.json"
    job, _ = load(file, language="id")
    assert (job.as_of, job.language) == (ISSUE, "id")
    assert job.spi.calibration is None
    assert job.data.stated_min_complete is None

    edit_run_file(centre, lambda record: record["settings"]["spi"].update(calibration=[1990, 2019]))
    assert load(file)[0].spi.calibration == (1990, 2019)


def test_every_table_of_settings_is_read_back(tmp_path):
    rule = {"season": "OND", "ready_as_of": "Jul", "thresholds": {"a": [0.4, 0.5]}}
    values = {
        "as_of": ISSUE,
        "data": {"files": "rain.csv", "min_complete": 1.0},
        "gauges": {"files": "gauges.csv", "fill": True},
        "layers": {"villages": {"file": "villages.gpkg", "table": {"file": "people.csv"}}},
        "indices": {"enso": {"file": "enso.csv", "column": "a"}},
        "forecast": {"model": {"name": "gstar", "weights": "weights.csv"}},
        "reservoir": {"A": {"capacity": "9 hm3", "demand": "1 m3/s", "storage": "2 hm3"}},
        "bulletin": {"every": "dekad", "issued": "2022-09-05", "triggers": {"a": rule}},
    }
    values["bulletin"] |= {"levels": {"chance": 0.6}, "trigger": {"one_year_in": 5}}
    job = build_job(values, tmp_path, "job.toml")
    log = RunLog(facts={"as_of": ISSUE}, defaults={"gauges.min_complete": 1.0})
    file = tmp_path / "out" / ISSUE / "run.json"
    file.parent.mkdir(parents=True)
    file.write_text(log.as_json(settings=job.model_dump(mode="json")))
    again, _ = load(file, output=job.output)
    assert again.model_dump(exclude={"cache"}) == job.model_dump(exclude={"cache"})
    assert (again.data.stated_min_complete, again.gauges.stated_min_complete) == (1, None)


def test_an_output_that_has_moved_alone_still_finds_the_data(project, tmp_path):
    out = shutil.copytree(project / "out" / ISSUE, tmp_path / "archive" / ISSUE).parent
    job, said = load(out / ISSUE / "run.json")
    assert job.data.files == (str(project / "rain*.txt"),)
    assert job.output == str(out / "reruns")
    assert published_run(job).earlier_issues["2022-07"].folder == str(project / "out/2022-07")
    assert not said


def test_another_spelling_of_the_output_is_no_move(centre):
    def from_jobs_folder(record):
        record["settings"]["output"] = str(centre / "jobs/../out")
        record["settings"]["data"]["files"] = [str(centre / "jobs/../rain.txt")]

    (centre / "jobs").mkdir()
    _, said = load(edit_run_file(centre, from_jobs_folder))
    assert not said


def test_the_cluster_of_the_day_is_not_asked(centre):
    cluster = {"scheduler": "tcp://gone.invalid:8786"}
    file = edit_run_file(centre, lambda record: record["settings"].update(cluster=cluster))
    job, said = load(file)
    assert job.cluster.scheduler is None
    assert "give --scheduler" in said
    assert load(file, cluster={"workers": 3})[0].cluster.workers == 3


def test_an_address_without_its_secret_is_refused_until_a_copy_has_it(tmp_path):
    address = "https://user:word@data.invalid/rain.csv?token=abc"
    note = 'See "https://centre.invalid/?page=1".'
    values = {"data": {"files": address}, "bulletin": {"note": note}}
    job = build_job(values, tmp_path, "job.toml")
    text = RunLog(facts={"as_of": ISSUE}).as_json(settings=job.model_dump(mode="json"))
    assert "word" not in text
    assert "abc" not in text
    file = tmp_path / "run.json"
    file.write_text(text)
    with pytest.raises(hd.HydrodaskError, match=r"complete the address at 'data\.files\.0'"):
        load(file)
    file.write_text(text.replace("https://data.invalid/rain.csv", address, 1))
    assert load(file)[0].data.files == (address,)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda record: record["settings"].update(job="ingest"), "only a bulletin is made again"),
        (lambda record: record["settings"].update(job=["spi", "screen"]), "job spi, screen"),
        (lambda record: record.pop("settings"), "is not a run.json"),
        (lambda record: record.update(format=99), "a later release"),
        (lambda record: record["extents"]["rain"].update(last="2022-02-31"), "extents.rain.last"),
        (lambda record: record["settings"]["spi"].update(scales="x"), "'scales' in .spi."),
    ],
)
def test_a_run_json_that_cannot_serve_is_refused(project, tmp_path, change, words):
    record = run_file(project / "out" / ISSUE)
    change(record)
    (tmp_path / "run.json").write_text(json.dumps(record))
    with pytest.raises(hd.HydrodaskError, match=words):
        load(tmp_path / "run.json")


def test_a_file_that_is_cut_short_and_another_date_are_refused(project, tmp_path):
    file = project / "out" / ISSUE / "run.json"
    (tmp_path / "run.json").write_bytes(file.read_bytes()[:500])
    with pytest.raises(hd.HydrodaskError, match="is not valid JSON"):
        load(tmp_path / "run.json")
    with pytest.raises(hd.HydrodaskError, match="Leave out --as-of"):
        load(file, as_of="2022-09")
    assert load(file, as_of=ISSUE)[0].as_of == ISSUE


@pytest.mark.parametrize(("newest", "updates"), [("2022-05", 1), ("2022-06", 0), ("2023-08", 0)])
def test_a_source_is_asked_only_if_its_cache_falls_short(centre, monkeypatch, newest, updates):
    sources = {"ersst": {"newest": "2022-06"}}
    job, _ = load(edit_run_file(centre, lambda record: record.update(sources=sources)))
    source = Mock()
    source.cached_files.return_value = CachedFiles((centre / "ocean.nc",), newest)
    monkeypatch.setattr("hydrodask.workflow.inputs.sources._load_source", lambda table: source)
    resolve_files(job, RunLog(), OceanTable(source="ersst"))
    assert source.update.call_count == updates


def test_a_predictor_that_failed_on_the_day_is_left_out(centre):
    def without_predictors(record):
        for name in ("ocean", "index enso", "guidance contoh"):
            del record["fingerprints"][name]

    job, _ = load(edit_run_file(centre, without_predictors))
    with pytest.warns(hd.HydrodaskWarning, match="made without"):
        predictors = read_predictors(job, RunLog(), SiteSeries.from_array(gauges()), True)
    assert not predictors.predictors


@pytest.mark.slow
def test_the_last_issue_is_read_in_the_edition_that_was_used(centre, cli):
    out = centre / "out"
    published = tables(out / ISSUE)
    cli("run", centre / "job.toml", "--as-of", "2022-07")
    cli("run", centre / "job.toml", "--as-of", "2022-05")
    cli("run", centre / "job.toml", "--as-of", ISSUE)
    assert tables(out / ISSUE) != published

    archived = out / ISSUE / "revision-0" / "run.json"
    assert SAME in cli("run", archived).out
    assert tables(out / "reruns" / ISSUE) == published
    assert SAME in cli("run", out / "reruns" / ISSUE / "run.json", "-o", centre / "third").out
    assert SAME in cli("run", out / ISSUE / "run.json", "-o", centre / "latest").out
    assert run_file(centre / "latest" / ISSUE)["revision"]["number"] == 1

    shutil.rmtree(out / "2022-07" / "revision-0")
    said = cli("run", archived, "-o", centre / "fourth").err
    assert "2022-07, which this one was compared with, differs" in said


@pytest.mark.slow
def test_members_sheets_and_a_models_table_are_made_again_in_another_language(example, cli):
    folder = example.parent
    names = read_table(folder / "rain.csv").columns[:3]
    read_table(folder / "rain.csv")[names].to_csv(folder / "rain.txt")
    distances = pd.DataFrame([[0, 1, 2], [1, 0, 4], [2, 4, 0]], names, names)
    distances.to_csv(folder / "distances.csv")
    more = 'model = { name = "gstar", weights = "inverse-distance", distances = "distances.csv" }\n'
    more += 'member_files = "csv"\ndiagnose = ["Pos 01"]\n[bulletin]'
    publish(folder, RAIN_ALONE.replace("[bulletin]", more), "--as-of", f"2022-07..{ISSUE}")
    file = folder / "out" / ISSUE / "run.json"
    assert SAME in cli("run", file, "--language", "fr").out

    distances.replace(4, 3).to_csv(folder / "distances.csv")
    assert "made: model differs" in cli("run", file).err


@pytest.mark.slow
def test_several_bulletins_are_made_again_at_once(centre, cli):
    assert cli("run", *sorted(centre.glob("out/*/run.json"))).out.count(SAME) == 2
    cli("run", centre / "job.toml")
    assert "reruns" not in (centre / "out" / "index.html").read_text()


@pytest.mark.slow
def test_a_rerun_into_the_published_folder_repeats_or_revises(centre, cli):
    folder = centre / "out" / ISSUE
    published = tables(folder)
    assert SAME in cli("run", folder / "run.json", "-o", centre / "out").out
    assert not (folder / "revision-0").exists()

    revise(centre / "rain.txt", "2022-06", "Pos 07")
    assert "This is revision 1." in cli("run", folder / "run.json", "-o", centre / "out").out
    assert tables(folder / "revision-0") == published


@pytest.mark.slow
def test_an_early_run_json_is_cut_by_its_lags_and_says_what_it_cannot_check(example, cli):
    folder = example.parent
    cuts = {"rain.csv": lambda rain: rain[:ISSUE], "enso.csv": lambda index: index[:"2022-06"]}
    with cut_back(folder, cuts):
        publish(folder, JOB.replace("rain*.txt", "rain.csv"))
    issue = folder / "out" / ISSUE
    record = run_file(issue)
    for key in ("code", "defaults", "extents", "fingerprints", "earlier_issues", "checksums"):
        del record[key]
    record["settings"]["as_of"] = None
    record["settings"]["spi"]["calibration"] = None
    (issue / "run.json").write_text(json.dumps(record))

    result = cli("run", issue / "run.json")
    assert tables(folder / "out" / "reruns" / ISSUE) == tables(issue)
    assert "a revision cannot be checked for" in result.err
    assert "hold every figure that was published" in result.out


@pytest.mark.slow
def test_rivers_weather_and_the_track_record_are_made_again(example, cli):
    """Each of the seasons, the SSI and the SPEI has other default years than the SPI."""
    folder = example.parent
    months = read_table(folder / "rain.csv")["1995":].index
    warmth = 26 + np.random.default_rng(0).normal(size=len(months))
    pd.DataFrame({"Pos 01": warmth.round(1)}, months).to_csv(folder / "tmean.csv")
    job = JOB.replace("rain*.txt", "rain.csv").replace("track_record = false", "") + RIVER
    job += '[temperature]\nfiles = "tmean.csv"\nstations = "stations.csv"\n'
    cuts = {
        "rain.csv": rain_of_the_day,
        "flow.csv": lambda flow: flow["1996":"2022-08-01"],
        "reservoir.csv": lambda storage: storage[:"2022-07"],
        "tmean.csv": lambda table: table[:"2022-06"],
    }
    with cut_back(folder, cuts):
        publish(folder, job)
    issue = folder / "out" / ISSUE
    assert SAME in cli("run", issue / "run.json").out
    assert tables(folder / "out" / "reruns" / ISSUE) == tables(issue)

    revise(folder / "flow.csv", "2001-02-16", "Waduk Contoh (m3/s)")
    revise(folder / "reservoir.csv", "2002-03-31", "storage (hm3)")
    edit(folder / "tmean.csv", "2003-04-01,2", "2003-04-01,3")
    edit(folder / "reservoir_plan.csv", "Oct,1,", "Oct,1,1")
    edit(folder / "basins.geojson", "Kali Barat", "Kali Baru")
    cli("run", issue / "run.json", "-o", folder / "audit")
    assert run_file(folder / "audit" / ISSUE)["rerun"]["revised_inputs"] == {
        "flow": "differs in 2001-02",
        "storage Waduk Contoh": "differs in 2002-03",
        "weather tmean": "differs in 2003-04",
        "plan Waduk Contoh": "differs",
        "layer basins": "differs",
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "issue"),
    [
        ("", ISSUE),
        ('every = "dekad"', "2022-09-10"),
        ('[gauges]\nfiles = "gauges.csv"\nstations = "stations.csv"', ISSUE),
        ('[gauges]\nfiles = "gauges.csv"\nstations = "stations.csv"\nfill = true', ISSUE),
    ],
)
def test_daily_rain_is_cut_on_its_last_day(example, cli, more, issue):
    folder = example.parent
    (read_table(folder / "rain_daily.csv").iloc[:, :12] * 1.5).to_csv(folder / "gauges.csv")
    cuts = {
        "rain_daily.csv": lambda rain: rain_of_the_day(rain, last="2022-09-13"),
        "gauges.csv": lambda table: table[:"2022-07-20"].drop(columns="Pos 02"),
    }
    with cut_back(folder, cuts):
        publish(folder, JOB.replace("rain*.txt", "rain_daily.csv") + more)
    result = cli("run", folder / "out" / issue / "run.json")
    assert SAME in result.out
    assert "revised" not in result.err
    assert tables(folder / "out" / "reruns" / issue) == tables(folder / "out" / issue)


@pytest.mark.slow
def test_a_grid_is_made_again_from_another_format_on_object_storage(tmp_path, monkeypatch, cli):
    rain = grid(years=31).astype("float32").assign_attrs(units="mm").to_dataset(name="rain")
    rain.sel(time=slice("2010-06")).to_netcdf(tmp_path / "rain-1.nc")
    job = {"data": {"files": tmp_path / "rain-*"}, "output": "s3://drought/out"}
    with moto(monkeypatch), warnings.catch_warnings(action="ignore"):
        hd.run(job | {"forecast": {"members": 20}, "bulletin": {"track_record": False}})
        (tmp_path / "rain-1.nc").unlink()
        rain.astype(float).chunk(time=50, lat=2).to_zarr(tmp_path / "rain-all.zarr")
        result = cli("run", "s3://drought/out/2010-06/run.json")
    assert "The inputs have the values that were used then." in result.out
    assert SAME in result.out
    assert "s3://drought/out/reruns/2010-06" in result.out
