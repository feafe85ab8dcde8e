"""What becomes of an option that cannot have its effect. The rules are those of docs/jobs.md."""

import json
import shlex
from pathlib import Path

import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.workflow.job_file import load_job
from tests.studies.option_inputs import write_inputs
from tests.studies.option_memory import keep_stores_in_memory
from tests.studies.option_runs import cached_parser

RAIN = "data.files = 'rain.csv'\n"
PLACED = RAIN + "data.stations = 'stations.csv'\n"
BASINS = "basins.file = 'basins.geojson'\n"
LONG = "rain-long.csv --date-column date --station-column first"
HEAT = "spei rain.csv --temperature heat.csv --lat -7"
WITH_BASINS = "rain.csv --stations stations.csv --basins basins.geojson"
# The commands that have been run without their idle flag. Several cases share one.
ACCEPTED = set()


@pytest.fixture(scope="module")
def _inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_inputs(folder)
    return folder


@pytest.fixture(autouse=True)
def _among_inputs(_inputs, monkeypatch):
    monkeypatch.chdir(_inputs)
    monkeypatch.setattr("hydrodask.cli.main._parser", cached_parser)


@pytest.fixture
def try_job(cli):
    def dry_run(text, *flags, status=0):
        Path("job.toml").write_text(text)
        return cli("run", "job.toml", "--dry-run", *flags, status=status)

    return dry_run


@pytest.mark.parametrize(
    ("command", "idle", "remedy"),
    [
        ("ingest rain.csv", "--sheet one", "for workbooks"),
        ("ingest rain.csv", "--year 2005", "--as-of"),
        ("ingest rain.csv", "--first-year 2005", "two digits"),
        ("ingest rain.csv", "--station A", "--column"),
        ("ingest rain.csv", "--min-complete 0.8", "--period"),
        ("ingest rain.xlsx --sheet one", "--encoding cp1252", "for text files"),
        ("ingest rain.xlsx --sheet one", "--separator ;", "for text files"),
        ("ingest rain.dly", "--separator ;", "for text files"),
        ("ingest rain-october.csv --water-year end", "--layout day-by-month", "that layout"),
        (f"ingest {LONG} --columns '{{value=\"x\"}}'", "--column y", "outranks"),
        ("ingest grid.nc", "--dash zero", "for tables"),
        ("ingest grid.nc", "--header-row 2", "for tables"),
        ("ingest grid.nc", "--date-column time", "for tables"),
        ("ingest grid.nc", "--duplicates last", "for tables"),
        ("ingest grid.nc", "--column rain snow", "one variable"),
        ("ingest rain.csv --stations stations.csv", "--basins basins.geojson", "--box"),
        ("ingest grid.nc --no-crop", "--basins basins.geojson", "only to crop"),
        ("screen grid.nc", "--crop", "with basins"),
        (f"spi {WITH_BASINS}", "--crop", "for a grid"),
        ("spi grid.nc --basins basins.geojson --box 110 -8 112 -7", "--crop", "--box"),
        ("spi grid.nc --basins basins.geojson", "--basin-method mean", "for gauges"),
        ("spi grid.nc --basins basins.geojson", "--reach 10", "for gauges"),
        (f"spi {WITH_BASINS}", "--basin-layer west", "single layer"),
        ("ingest flow.csv --variable flow", "--trace-codes 22", "tables of rain"),
        ("spi rain.csv --scheduler tcp://127.0.0.1:0", "--workers 1", "replaced by 'scheduler'"),
        ("spi rain.csv", "--tls-ca ca.pem --tls-cert cert.pem", "tls://"),
        ("spi rain.csv", "--tls-key key.pem", "tls_cert"),
        ("spei rain.csv --stations stations.csv --temperature tmean.csv", "--lat 9", "their own"),
        (f"{HEAT} --tmin p --tmax s", "--tmean q", "from tmin and tmax"),
        ("record-length rain.csv --no-generation", "--model climatology", "'generation' is off"),
        ("forecast rain.csv --model climatology", "--ocean ocean.nc", "teleconnection"),
        ("forecast rain.csv --model sarima", "--index enso=enso.csv", "teleconnection"),
        ("forecast rain.csv --index a=enso.csv", "--index a=rain.csv", "name of its own"),
        ("hindcast rain.csv --models naive", "--model sarima", "list it there"),
        ("hindcast rain.csv --models naive", "--guidance a=guidance.csv", "teleconnection"),
        ("hindcast rain.csv --flow flow.csv --models naive", "--flow-model sarima", "list it"),
        ("hindcast rain.csv --flow flow.csv --models naive", "--model sarima", "--flow-model"),
    ],
)
def test_a_flag_that_cannot_apply_is_refused_and_may_be_left_out(cli, command, idle, remedy):
    words = [*shlex.split(command), "-o", "out.csv", "--dry-run"]
    assert remedy in cli(*words, *idle.split(), status=2).err
    if command not in ACCEPTED:
        cli(*words)
        ACCEPTED.add(command)


@pytest.mark.parametrize(
    ("text", "unread"),
    [
        (
            RAIN + "cache = 'kept'\ndata.crop = true\ndata.sheet = 'one'\n"
            "bulletin = { annex = false, land = 'whole.geojson' }\n"
            "cluster = { workers = 2, slurm = {}, tls_ca = 'ca.pem', tls_cert = 'cert.pem' }\n"
            "flow = { files = 'flow.csv', model = 'naive', sheet = 'one', period = 'day' }\n"
            "indices.enso = { file = 'enso.csv', sheet = 'one', period = 'year' }",
            "cache; [data] crop; [data] sheet; [bulletin] annex; [bulletin] land; [cluster] slurm; "
            "[cluster] tls_ca; [flow] sheet; [flow] period; enso.csv: 'sheet'; enso: period",
        ),
        (
            "job = 'spei'\ndata.files = 'grid.nc'\ndata.dash = 'zero'\nbasins.method = 'mean'\n"
            + BASINS
            + "[temperature]\nfiles = 'heat.csv'\ntmin = 'p'\ntmax = 's'\ntmean = 'q'\n"
            "column = 'r'\nlat = 9\nyear = 2005",
            "[data] dash; [basins] method; [temperature] tmean; [temperature] column; "
            "[temperature] lat; [temperature] year",
        ),
    ],
    ids=["gauges", "grid"],
)
@pytest.mark.filterwarnings("default::hydrodask.HydrodaskWarning")
def test_a_key_that_does_no_harm_is_named_and_does_not_stop_a_job_file(try_job, text, unread):
    warnings = try_job(text).err
    assert [name for name in unread.split("; ") if name not in warnings] == []


@pytest.mark.parametrize(
    "command",
    [
        # Defaults.
        "ingest grid.nc --trace zero --flagged missing --min-complete 1 --timeout 10",
        "spi grid.nc --basins basins.geojson --basin-method thiessen --reach 50",
        "hindcast rain.csv --models naive --model teleconnection",
        # What is true anyway.
        "ingest rain.csv --units mm --no-crop --first-year 1950 --layout wide",
        "ingest rain.xlsx rain-until-2013.csv --sheet one --separator ,",
        f"ingest {LONG} --columns {{value=3}} --column x",
        "spei rain.csv --stations stations.csv --temperature tmean.csv --lat -7",
        "hindcast rain.csv --models naive sarima --model sarima",
    ],
)
def test_a_default_or_what_is_true_anyway_is_accepted(cli, command):
    assert "unread" not in cli(*command.split(), "-o", "out.csv", "--dry-run").err


def test_a_year_is_accepted_where_every_date_lies_in_it(tmp_path):
    (tmp_path / "rain.csv").write_text("date,A\n2005-01,3\n2005-02,4\n")
    assert hd.read(tmp_path / "rain.csv", year=2005).rain.values.tolist() == [[3], [4]]
    with pytest.warns(hd.HydrodaskWarning, match="unread.*'year'"):
        assert hd.read(tmp_path / "rain.csv", year=2006).sizes["time"] == 2


def test_a_column_of_stations_outranks_the_name_that_is_given(tmp_path):
    """Stores hold the column's name, so another would split the record at the next append."""
    (tmp_path / "rain.csv").write_text("station,date,rain\n96751,2005-01,3\n96751,2005-02,4\n")
    with pytest.warns(hd.HydrodaskWarning, match="unread.*'station'"):
        read = hd.read(tmp_path / "rain.csv", station="Citeko")
    assert read.station.values.tolist() == ["96751"]


def test_one_warning_names_what_other_kinds_use_and_none_is_read(cli, tmp_path, monkeypatch):
    keep_stores_in_memory(monkeypatch, last_step=None)
    Path("job.toml").write_text(
        "job = ['spi', 'screen']\ndata.column = 'A'\noffline = true\n"
        + RAIN
        + "ocean.files = 'https://127.0.0.1:0/absent.nc'\ndistricts.file = 'absent.geojson'\n"
        "spi.scales = [1]\nforecast = { horizon = 6, seed = 1 }\n"
        "bulletin = { language = 'id', agency = 'Balai' }"
    )
    cli("run", "job.toml", "-o", tmp_path)
    record = json.loads((tmp_path / "run.json").read_text())
    assert [text for text in record["warnings"] if "unread" in text] == [
        "Left unread, as not used by this job (spi, screen): [districts], [ocean], "
        "[forecast] seed, [bulletin] agency."
    ]
    assert record["settings"]["ocean"] is None
    assert record["settings"]["language"] == "id"


@pytest.mark.parametrize(
    ("text", "unread"),
    [
        ("job = 'hindcast'\nforecast.keep_members = true", "[forecast] keep_members"),
        ("job = 'hindcast'\nforecast.model = 'sarima'\nhindcast.models = ['naive']", "] model"),
        ("job = 'ingest'\n" + BASINS, "[basins]"),
        ("job = 'screen'\n" + BASINS, "[basins]"),
        ("job = 'spi'\ndata.min_complete = 0.9", "[data] min_complete"),
        ("forecast.model = 'sarima'\nocean.files = 'absent.nc'", "[ocean]"),
    ],
)
def test_a_bulletins_file_still_serves_another_kind_or_model(try_job, text, unread):
    (warning,) = [line for line in try_job(PLACED + text).err.splitlines() if "unread" in line]
    assert unread in warning


def test_a_setting_that_one_kind_of_a_study_uses_is_read(try_job):
    text = "job = ['screen', 'hindcast']\nindices.enso = 'enso.csv'\n" + BASINS
    assert "unread" not in try_job(PLACED + text).err


def test_the_flag_of_language_overrules_both_places_in_a_file():
    Path("job.toml").write_text(RAIN + "language = 'en'\nbulletin.language = 'en'")
    job = load_job(Path("job.toml"), {"language": "id"})
    assert job.language == job.bulletin.language == "id"


def test_a_flag_says_where_a_job_runs_whatever_its_file_says(try_job):
    text = "cluster = { scheduler = 'tls://127.0.0.1:0', tls_ca = 'ca.pem', tls_cert = 'cert.pem' }"
    assert "on a local cluster" in try_job(RAIN + text, "--workers", 1).out


def test_a_change_of_kinds_leaves_no_table_under_its_earlier_name(cli, tmp_path, monkeypatch):
    keep_stores_in_memory(monkeypatch, last_step=None)
    settings = RAIN + "data.column = 'A'\nspi.scales = [1]\nevaporation.files = 'pet.csv'\n"

    def summaries_after(kinds):
        Path("job.toml").write_text(f"{settings}job = {kinds}")
        cli("run", "job.toml", "-o", tmp_path)
        return sorted(file.name for file in tmp_path.glob("*index-summary.csv"))

    assert summaries_after(["spi"]) == ["index-summary.csv"]
    assert summaries_after(["spi", "spei"]) == ["spei-index-summary.csv", "spi-index-summary.csv"]
    (tmp_path / "spi-droughts.csv").write_text("edited by hand")
    assert summaries_after(["spi"]) == ["index-summary.csv", "spei-index-summary.csv"]
    assert (tmp_path / "spi-droughts.csv").read_text() == "edited by hand"


def test_a_wrong_name_to_diagnose_stops_a_study_before_its_first_kind(try_job):
    text = "job = ['generate', 'hindcast']\nforecast.diagnose = 'Z'\n"
    assert "no station 'Z'" in try_job(text + RAIN, status=2).err


def test_an_ingest_refuses_a_last_date(try_job):
    assert "every date" in try_job("job = 'ingest'\n" + RAIN, "--as-of", "2010-01", status=2).err


def test_an_append_goes_on_past_options_pinned_to_earlier_files(cli, tmp_path):
    store = tmp_path / "rain.zarr"
    cli("ingest", "rain-until-2013.csv", "--separator", ",", "-o", store)
    flags = ["--separator", ",", "--sheet", "one", "--synthetic", "--append"]
    assert "separator" in cli("ingest", "rain.xlsx", *flags, "-o", store).err
    stored = xr.open_zarr(store).rain
    assert stored.sizes["time"] == 16 * 12
    assert stored.attrs["synthetic"]
