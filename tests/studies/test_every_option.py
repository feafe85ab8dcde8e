"""Each option is changed in turn, and the output must change or the command refuse.

The options come from the parser and the schema. Each is tried on the kind of job that its table is
for, with the stores kept in memory. With HYDRODASK_SLOW=1 each is tried on every kind and on a
study, and all is written. It is given as a flag where the command has one, and else in a job file.
"""

import os
from dataclasses import replace
from typing import get_args

import pytest
from distributed import Client

from hydrodask.analysis.outlook.forecasts import SITES_STEP
from hydrodask.analysis.records.record_length import CURVES_STEP
from hydrodask.core.errors import HydrodaskError
from hydrodask.io.options import ReadOptions
from hydrodask.workflow.jobs.merge import MERGED_STEP
from hydrodask.workflow.jobs.staging import DATA_STEP
from hydrodask.workflow.settings import Job, Kind
from hydrodask.workflow.workers.engine import TaskEngine
from tests.io.loopback import Files, serving
from tests.io.mirrors import chirps_files, synthetic_rain, with_listings
from tests.studies.option_cases import (
    BASE,
    CASES,
    CHIRPS,
    GIVEN_FOR_KIND,
    OF_RAIN_ONLY,
    TRUE_ANYWAY,
    layer_cases,
)
from tests.studies.option_inputs import write_inputs
from tests.studies.option_runs import Runs, command_flags

SLOW = os.environ.get("HYDRODASK_SLOW")
STUDY = ("screen", "spi")
# The kind on which the options of a table are tried, if that is not the kind of the same name.
HOMES = {
    "data": "ingest",
    "data.crop": "spi",
    "cluster": "ingest",
    "output": "ingest",
    "cache": "ingest",
    "offline": "ingest",
    "job": "ingest",
    "name": "spi",
    "region": "spi",
    "language": "spi",
    "as_of": "spi",
    "basins": "spi",
    "gauges": "merge",
    "gauges.fill": "spi",
    "districts": "bulletin",
    "layers": "bulletin",
    **dict.fromkeys(layer_cases("basins", {}), "bulletin"),
    "indices": "forecast",
    "ocean": "forecast",
    "guidance": "forecast",
    "flow": "forecast",
    "reservoir": "forecast",
    "temperature": "spei",
    "evaporation": "spei",
    "record_length": "record-length",
    "flow_duration": "flow-duration",
}
# The options of these tables change a store of the output. So a quick run ends with the step that
# makes that store, and spares the tables and the report, which take longer. None is
# for an option that shows only in those.
LAST_STEPS = {
    "data": DATA_STEP,
    "gauges": MERGED_STEP,
    "gauges.fill": "spi",
    "spi": "spi",
    "basins": "spi",
    "temperature": "spei",
    "evaporation": "spei",
    "indices": SITES_STEP,
    "ocean": SITES_STEP,
    "guidance": SITES_STEP,
    "forecast": SITES_STEP,
    "forecast.diagnose": None,
    "screen": "screen",
    "screen.fill": None,
    "as_of": "spi",
    "flow": "inflow outlook",
    "hindcast": "hindcast",
    "generate": "generate",
    "record_length": CURVES_STEP,
    "flow_duration": "flow duration",
}
START_CASES = {
    "file": ["@whole.geojson", "-o", "solo"],
    "output": ["@basins.geojson", "-o", "other"],
    "name": ["@basins.geojson", "-o", "solo", "--name", "local"],
    "id": ["@basins.geojson", "-o", "solo", "--id", "code"],
    "layer": ["@layers.gpkg", "-o", "solo", "--layer", "west"],
    "crs": ["@basins.geojson", "-o", "solo", "--crs", "EPSG:4755"],
    "seas5": ["@basins.geojson", "-o", "solo", "--seas5"],
    "no_guidance": ["@basins.geojson", "-o", "solo", "--no-guidance"],
    "mirror": ["@basins.geojson", "-o", "solo", "--mirror", "chirps=http://LOOPBACK"],
}
MARKED = {path: case for path, case in CASES.items() if case.mark}
# These are no settings of a job, and each has a test of its own, below or with the languages.
OTHER_ARGUMENTS = {"base", "check", "code", "debug", "dry_run", "folder", "job_files"}
OTHER_ARGUMENTS |= {"if_new", "json"}


def job_keys(table=Job, prefix=""):
    """Yield the path of every key of a job file. A model of guidance, or a layer, is called "a"."""
    for key in table.model_fields:
        # A reservoir's files are read as [data] is, so the keys inside its keys are not tried.
        if (inner := table.section(key)) and prefix != "reservoir.a.":
            is_named = key in ("guidance", "layers", "triggers", "reservoir")
            yield from job_keys(inner, f"{prefix}{key}{'.a' * is_named}.")
        else:
            yield prefix + key


def has_flag(kind, path):
    flags = command_flags().get(kind, {})
    if path.startswith("guidance."):
        return "guidance" in flags
    return path in flags


def home(path):
    table = path.partition(".")[0]
    return HOMES.get(path) or HOMES.get(table, table)


def is_left_to_slow_run(path):
    """Whether it has no flag, and is a reading option that [data] has too, or a bulletin's.

    A bulletin is slow to make, so most of its options are tried together, by their marks.
    """
    table, _, key = path.partition(".")
    if has_flag(home(path), path):
        return False
    if table in ("gauges", "flow", "temperature", "evaporation"):
        return key in ReadOptions.model_fields and not CASES[path].is_idle
    return home(path) == "bulletin"


def trials():
    """Yield each kind of job and option that is to be tried."""
    for path in job_keys():
        if SLOW and path != "job":
            for kind in (*get_args(Kind), STUDY):
                if kind != "flow-duration" or path not in OF_RAIN_ONLY:
                    yield kind, path
        elif not is_left_to_slow_run(path):
            yield home(path), path


class Mirror(Files):
    def do_POST(self):
        """What is asked for is in the body, so that is noted as a part of the path."""
        self.path += self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.do_GET()


async def without_thread(function, /, *arguments, **keywords):
    return function(*arguments, **keywords)


def stop(*_, **__):
    raise HydrodaskError("The test starts no cluster.")


def stand_in_for_clusters(patch, calls):
    """Note how a cluster would be started or joined, and stop there."""

    class SlurmCluster:
        def __init__(self, shared_temp_directory, **options):
            calls.append(repr(options))

        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

        def job_script(self):
            return ""

        def scale(self, jobs):
            calls.append(f"{jobs} jobs")
            stop()

    def client(address, timeout, security, **_):
        files = security and [security.tls_ca_file, security.tls_client_cert]
        calls.append(repr([address, timeout, files, security and security.tls_client_key]))
        stop()

    def local_cluster(n_workers, **_):
        calls.append(f"{n_workers} workers")
        stop()

    def venue(engine, sites, choose=TaskEngine.venue):
        chosen = choose(engine, sites)
        calls.append(f"waits {chosen.worker_timeout} s")
        return chosen

    client.current = Client.current  # Dask asks this before it computes on threads.
    patch.setattr("dask_jobqueue.SLURMCluster", SlurmCluster)
    patch.setattr("distributed.Client", client)
    patch.setattr("distributed.LocalCluster", local_cluster)
    patch.setattr(TaskEngine, "venue", venue)
    patch.setattr("hydrodask.cli.batch.start_template", lambda: None)
    patch.setattr("hydrodask.workflow.workers.launch.start_method", lambda: "spawn")
    patch.setattr("hydrodask.workflow.workers.launch.which", lambda name: name)
    patch.setattr("hydrodask.workflow.workers.launch._check_job_script", lambda script: None)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    inputs = tmp_path_factory.mktemp("inputs")
    write_inputs(inputs)
    calls = []
    with serving(Mirror) as mirror, pytest.MonkeyPatch.context() as patch:
        months = chirps_files(synthetic_rain("2020-01", "2020-03"), "a")
        # The Climate Data Store's client looks up the data set before it sends a request.
        dataset = {"a/retrieve/v1/processes/seasonal-monthly-single-levels": b"{}"}
        mirror.files = with_listings(months) | dataset
        stand_in_for_clusters(patch, calls)
        patch.setenv("no_proxy", "127.0.0.1")
        patch.setenv("ECMWF_DATASTORES_KEY", "made-up")
        patch.setattr("hydrodask.io.sources.climate_data_store.SITE", mirror.url)
        patch.setattr("hydrodask.io.storage.retries.PAUSE", 0)
        # Zarr hands each tiny file to a thread, which takes a quarter of these runs' time.
        patch.setattr("asyncio.to_thread", without_thread)
        # The page that would be printed stands in for the PDF, which takes a browser.
        patch.setattr("hydrodask.workflow.jobs.bulletin.browser", lambda: None)
        patch.setattr("hydrodask.workflow.jobs.bulletin_files.as_pdf", str.encode)
        yield Runs(inputs, tmp_path_factory.mktemp("runs"), mirror, calls, in_memory=not SLOW)


def base_settings(kind):
    settings = {"data.files": "@rain.csv"}
    for each in [kind] if isinstance(kind, str) else kind:
        settings |= BASE[each]
        if each in ("bulletin", "forecast", "spi", "spei"):
            settings["region"] = "base"  # By default it would differ with each run's folder.
    return settings


def have_flags(kind, settings):
    return all(has_flag(kind, path) for path, value in settings.items() if value is not None)


def is_named(path, kind, text):
    """Whether a message names an option: by its key, by its table, or by its flag."""
    table = path.partition(".")[0]
    key = path.rpartition(".")[2]
    action = command_flags().get(kind, {}).get(path)
    flags = action.option_strings if action else []
    return any(name in text for name in (f"'{key}'", f"[{table}]", *flags))


def left_unread(result):
    """Return the settings that a run's warnings name as unread, such as "[spi] zeros"."""
    names = []
    for line in result.err.splitlines():
        if line.startswith("Warning: Left unread"):
            names += line.split(": ")[2].partition(".")[0].split(", ")
    return names


def is_left_unread(path, result):
    table, *keys = path.replace("bulletin.language", "language").split(".")
    spellings = {table, f"[{table}]", " ".join([f"[{table}]", *keys[:1]])}
    return not spellings.isdisjoint(left_unread(result))


def test_every_option_has_a_case():
    assert set(job_keys()) <= set(CASES)
    for command, flags in command_flags().items():
        known = START_CASES if command == "start" else [*CASES, "guidance"]
        assert set(flags) - OTHER_ARGUMENTS <= set(known), command


@pytest.mark.parametrize(
    ("kind", "path"), list(trials()), ids=lambda value: "study" if value == STUDY else value
)
def test_an_option_changes_the_output_or_is_refused(runs, kind, path):
    case = CASES[path]
    is_at_home = kind == home(path)
    unchanged = base_settings(kind) | case.given | GIVEN_FOR_KIND.get((kind, path), {})
    changed = unchanged | case.along | {path: case.value}
    run = runs.with_flags if have_flags(kind, unchanged | changed) else runs.with_file
    may_be_idle = case.is_idle or not is_at_home
    if may_be_idle and is_left_unread(path, run(kind, changed, "--dry-run")):
        return

    more = ["--dry-run"] if case.seen_in == "plan" else []
    last_step = LAST_STEPS.get(path, LAST_STEPS.get(path.partition(".")[0]))
    after = run(kind, changed, *more, last_step=last_step)
    if after.status and case.seen_in not in ("calls", "cache"):
        assert may_be_idle, after.err
        assert after.status == 2
        assert is_named(path, kind, after.err), after.err
        return

    assert not case.is_idle
    before = run(kind, unchanged, *more, last_step=last_step)
    if {path, (kind, path)} & TRUE_ANYWAY:
        assert after.files == before.files
    else:
        assert getattr(after, case.seen_in) != getattr(before, case.seen_in), after.err


@pytest.mark.parametrize("path", MARKED)
def test_an_option_of_the_bulletin_leaves_its_mark(runs, path):
    """One run has them all, since a bulletin is slow to make."""
    plain = base_settings("bulletin")
    settings = dict(plain)
    for case in MARKED.values():
        settings |= case.given
    settings |= {each: case.value for each, case in MARKED.items()}
    mark = MARKED[path].mark
    marked = runs.with_file("bulletin", settings)
    assert marked.status == 0, marked.err
    assert mark in marked.shown
    assert mark not in runs.with_file("bulletin", plain).shown


@pytest.mark.parametrize("kind", get_args(Kind) if SLOW else ["ingest", "spi", "generate"])
def test_with_no_change_the_output_is_the_same(runs, kind):
    """Otherwise any option would seem to change it."""
    settings = base_settings(kind)
    first = runs.with_file(kind, settings, last_step=LAST_STEPS.get(kind))
    again = runs.with_file(kind, settings, "--output", "out", last_step=LAST_STEPS.get(kind))
    assert first.status == 0
    assert first.files == again.files


@pytest.mark.parametrize("name", START_CASES)
def test_each_argument_of_start_changes_the_job_file(runs, name):
    before = runs.command(["start", "@basins.geojson", "-o", "solo"])
    after = runs.command(["start", *START_CASES[name]])
    assert after.status == 0, after.err
    assert after.files != before.files


@pytest.mark.parametrize("command", ["run", "fetch"])
def test_each_flag_of_a_job_file_tells(runs, command):
    for path in command_flags()[command].keys() - OTHER_ARGUMENTS:
        case = CASES[path]
        settings = base_settings(home(path)) | case.given
        if command == "fetch":
            case = replace(case, value="2020-01", seen_in="calls")
            settings |= CHIRPS
        flags = runs.as_flags(command, {path: case.value})
        before = runs.with_file(home(path), settings, command=command)
        after = runs.with_file(home(path), settings, *flags, command=command)
        assert getattr(after, case.seen_in) != getattr(before, case.seen_in), path


@pytest.mark.parametrize("kind", get_args(Kind))
def test_a_dry_run_gives_a_plan_and_writes_nothing(runs, kind):
    run = runs.with_file if kind == "bulletin" else runs.with_flags
    result = run(kind, base_settings(kind), "--dry-run")
    assert f"Job: {kind}" in result.plan
    assert not result.files


@pytest.mark.parametrize("command", command_flags())
def test_the_first_argument_is_read_and_debug_logs(runs, command):
    absent = "@rain.csv/absent"
    output = [] if command in ("example", "run", "fetch") else ["-o", "out.zarr"]
    plain = runs.command([command, absent, *output])
    logged = runs.command([command, absent, *output, "--debug"])
    assert plain.status == 2
    assert "absent" in plain.err
    assert "DEBUG" not in plain.err
    assert "DEBUG" in logged.err
