"""[reservoir.NAME] in a job. Expected volumes are worked out by hand from the job's own numbers."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.analysis.outlook.issues import Issue
from hydrodask.core.caveats import collect_caveats
from hydrodask.io.storage.locations import Location
from hydrodask.workflow.delivery import deliver
from hydrodask.workflow.destination import Destination
from hydrodask.workflow.example import example_files
from hydrodask.workflow.inputs.job_inputs import read_inputs
from hydrodask.workflow.inputs.previous import EarlierBulletins
from hydrodask.workflow.inputs.stated_storage import question_stated_storages
from hydrodask.workflow.job_file import load_job
from hydrodask.workflow.products import Products
from hydrodask.workflow.run_log import RunLog
from tests.support import edit

JOB = """job = "forecast"
[data]
files = "flow.csv"
variable = "flow"
[forecast]
horizon = 2
[reservoir.Sempor]
capacity = "250 hm3"
storage = "115 m"
demand = "10 m3/s"
level_volume = [["100 m", "0 hm3"], ["110 m", "50 hm3"], ["120 m", "250 hm3"]]
"""
DEMAND = 'demand = "10 m3/s"'
STORAGE = 'storage = "115 m"'
RISING = list(range(1, 13))


@pytest.fixture
def job(tmp_path):
    months = pd.date_range("2009-01", "2020-12", freq="MS", name="date")
    flows = np.random.default_rng(0).gamma(9, 2, (len(months), 2)).round(1)
    pd.DataFrame(flows, months, ["Kedung (m3/s)", "Sempor (m3/s)"]).to_csv(tmp_path / "flow.csv")
    (tmp_path / "record.csv").write_text("date,TMA (m)\n2020-06-30,106\n2020-12-31,115\n")
    (tmp_path / "plan.csv").write_text("date,demand (hm3)\n2020-12,5\n2021-01,5\n")
    (tmp_path / "job.toml").write_text(JOB)
    return tmp_path / "job.toml"


def read(job):
    log = RunLog()
    destination = Destination(Location.parse(job.parent / "out"), False)
    return read_inputs(load_job(job, {}), destination, log), log


@pytest.mark.parametrize(
    ("demand", "expected"),
    [
        ('"10 m3/s"', [26.784, 24.192]),
        ('"7 juta m3"', [7, 7]),
        (str([f"{number} hm3" for number in RISING]), [1, 2]),
        (f'{{ values = {RISING * 2}, units = "hm3" }}', [3, 7]),
        (f'{{ values = {RISING * 3}, units = "ML" }}', [0.006, 0.015]),
    ],
)
def test_each_way_to_state_a_demand(job, demand, expected):
    edit(job, DEMAND, f"demand = {demand}")
    inputs, _ = read(job)
    plan = inputs.reservoirs[0].reservoir.plan(inputs.series.axis.following(2))
    np.testing.assert_allclose(plan.demand, expected)


def test_a_point_that_may_mark_thousands_is_questioned(job):
    edit(job, DEMAND, 'demand = "1.500 l/s"')
    with pytest.warns(hd.HydrodaskWarning, match="If it marks thousands, write 1500"):
        read(job)


def test_the_defaults_and_what_overrules_them(job):
    inputs, _ = read(job)
    assert inputs.reservoirs[0].gauges == (1,)
    assert inputs.job.forecast.model == "river-blend"

    edit(job, "horizon = 2", 'model = "teleconnection"')
    curves = 'rule_curves = { file_a = "105 m", b = "90 hm3" }\ncarryover = "file_a"'
    edit(job, STORAGE, f'record = "record.csv"\ninflow = ["sempor", "Kedung"]\n{curves}')
    inputs, log = read(job)
    (gauged,) = inputs.reservoirs
    assert gauged.gauges == (1, 0)
    assert inputs.job.forecast.model == "teleconnection"
    assert gauged.reservoir.plan(inputs.series.axis.following(2)).carryover == 25
    assert str(job.parent / "record.csv") in log.fingerprints


@pytest.mark.parametrize(("as_of", "storage"), [("2020-12", "150.0"), ("2020-06", "30.0")])
def test_a_dry_run_gives_the_records_storage_at_the_issue_date(cli, job, as_of, storage):
    edit(job, STORAGE, 'record = "record.csv"')
    text = cli("run", job, "--dry-run", "--as-of", as_of).out
    assert f"record.csv, column 'TMA (m)'\n  Storage: {storage} hm3" in text


@pytest.mark.parametrize(("as_of", "is_warned"), [("2020-12", False), ("2020-06", True)])
def test_a_stated_storage_that_the_record_contradicts_is_used_with_a_warning(
    cli, job, as_of, is_warned
):
    edit(job, STORAGE, f'{STORAGE}\nrecord = "record.csv"')
    result = cli("run", job, "--dry-run", "--as-of", as_of)
    assert "Storage: 150.0 hm3" in result.out
    assert ("gives 30 hm3 for 2020-06-30" in result.err) == is_warned


CROSSING = f'rule_curves = {{ a = "6 hm3", b = {{ values = {RISING}, units = "hm3" }} }}'
FAULTS = [
    (STORAGE, 'storage = "260 hm3"', "storage is 260 hm3, above the capacity"),
    (STORAGE, 'storage = "121 m"', "storage is 121 m, outside the level-volume table"),
    (STORAGE, "storage = 150", "storage cannot be '150'. Give a number with its unit"),
    (STORAGE, "", "does not say how much water"),
    (STORAGE, 'storag = "1 hm3"', "unknown key 'storag' in [reservoir.Sempor]. Did you mean"),
    (DEMAND, "demand = 10", "demand has 10 with no unit"),
    (DEMAND, f"demand = {RISING}", "demand has 1 with no unit"),
    (DEMAND, 'demand = ["1 hm3", "2 hm3"]', "demand has 2 values"),
    (DEMAND, 'demand = ["1 hm3", "2 m3/s"]', "demand mixes hm3 and m3/s"),
    (DEMAND, 'demand = "10 gallons"', "demand is in 'gallons'"),
    (DEMAND, 'demand = { fiel = "plan.csv" }', "'fiel' in [reservoir.Sempor.demand]"),
    (DEMAND, 'demand = { values = "1 hm3", column = "a" }', "no use for column"),
    (DEMAND, 'demand = { file = "plan.csv", at = "end" }', "has no 'at'"),
    (DEMAND, "", "'demand' is required in [reservoir.Sempor]"),
    (DEMAND, f"{DEMAND}\n{CROSSING}", "rule_curves cross"),
    (DEMAND, f'{DEMAND}\nrule_curves = {{ a = "5 hm3" }}\ncarryover = "b"', "no rule curve is 'b'"),
    (DEMAND, f'{DEMAND}\nrule_curves = "curves.csv"', "Name each rule curve"),
    (STORAGE, 'record = "record.csv"\ncarryover = "record.csv"', "are both read from"),
    (DEMAND, f'{DEMAND}\ninflow = "Sempur"', "no flow gauge 'Sempur'. Did you mean 'Sempor'"),
    (DEMAND, f'{DEMAND}\ninflow = ["Sempor", "sempor"]', "twice"),
    ('"0 hm3"', "0", "level_volume has 0 with no unit"),
    (".Sempor]", ".Other]", "no gauge of its own name"),
    (".Sempor]", "]", "Give each reservoir a table of its own"),
    (".Sempor]", '." "]', "needs a name"),
    ('variable = "flow"', 'units = "mm"', "has no inflow. Add a table [flow]"),
    ('variable = "flow"', 'variable = "flow"\nunits = "mm"', "is in 'mm', which is no volume"),
    ('variable = "flow"', 'variable = "flow"\nperiod = "year"', "the job works by year"),
]


@pytest.mark.parametrize(("old", "new", "words"), FAULTS, ids=[fault[2] for fault in FAULTS])
def test_a_dry_run_refuses_a_fault_and_names_the_job_file(cli, job, old, new, words):
    edit(job, old, new)
    message = cli("run", job, "--dry-run", status=2).err
    assert words in message
    assert str(job) in message


def test_a_run_refuses_a_plan_that_ends_too_soon_before_it_forecasts(job, monkeypatch):
    monkeypatch.delattr("hydrodask.workflow.jobs.forecast.make_forecasts")
    edit(job, DEMAND, 'demand = "plan.csv"')
    with pytest.raises(hd.HydrodaskError, match=r"plan\.csv.*no value for 2021-02"):
        hd.run(job)


def test_a_flow_with_assumed_units_feeds_no_reservoir(job):
    edit(job.parent / "flow.csv", "Kedung (m3/s),Sempor (m3/s)", "Kedung,Sempor")
    with pytest.raises(hd.HydrodaskError, match=r"flow\.csv states no units.*in \[data\]"):
        read(job)


def test_another_kind_of_job_leaves_reservoirs_unread(job):
    edit(job, 'job = "forecast"', 'job = "hindcast"')
    with pytest.warns(hd.HydrodaskWarning, match=r"Left unread.*\[reservoir\]"):
        inputs, _ = read(job)
    assert inputs.reservoirs == ()
    assert inputs.job.forecast.model == "teleconnection"


@pytest.mark.parametrize("name", ["../x", "<b>", "record", "demand"])
def test_a_name_stays_text(job, name):
    edit(job, ".Sempor]", f'."{name}"]\ninflow = "Sempor"\nrule_curves."{name}" = "9 hm3"')
    (gauged,) = read(job)[0].reservoirs
    assert [gauged.name] == list(gauged.reservoir.rule_curves) == [name]


def test_a_store_that_is_no_longer_written_leaves_no_folder(tmp_path):
    (tmp_path / "made/storage").mkdir(parents=True)
    for name in ("zarr.json", "storage/zarr.json"):
        (tmp_path / "made" / name).write_text("{}")
    destination = Destination(Location.parse(tmp_path / "out"), False)
    for names in (["sites", "reservoirs"], ["sites"]):
        stores = dict.fromkeys(names, Location.parse(tmp_path / "made"))
        deliver(
            destination, Products(stores, optional_files=("reservoirs.zarr",)), (), lambda: None
        )
        assert {path.stem for path in (tmp_path / "out").glob("*.zarr")} == set(names)


def publish(folder, storage, is_stated=True):
    """Write as much of an earlier issue as a later one reads."""
    months = pd.date_range("2020-12", periods=2, freq="MS")
    inflow = xr.DataArray([[1, 1]], {"reservoir": ["Sempor"], "time": months})
    figures = hd.reservoir_outlook(inflow, storage=storage, capacity=250, demand=1)
    figures = figures.assign(storage_is_stated=("reservoir", [is_stated]))
    kept = ["initial_storage", "storage", "p_shortfall_by", "first_shortfall_lead"]
    figures[[*kept, "storage_is_stated"]].to_zarr(folder / "reservoirs.zarr", zarr_format=2)
    (folder / "run.json").write_text("{}")


def earlier_bulletins(inputs, output, issue):
    issue = Issue.from_name(issue)
    return EarlierBulletins(Location.parse(output), issue, inputs.series.axis, ["basins"])


@pytest.mark.parametrize(
    ("last_issue", "storage", "is_stated", "issue", "kinds"),
    [
        ("2020-11", 150, True, "2020-12", ["storage_not_updated"]),
        ("2020-11", 149, True, "2020-12", []),
        ("2020-11", 150, False, "2020-12", []),
        ("2020-12-20", 150, True, "2020-12-31", ["storage_not_updated"]),
        ("2020-12-31", 150, True, "2021-01-10", ["storage_for_month_end"]),
    ],
)
@pytest.mark.filterwarnings("ignore::hydrodask.HydrodaskWarning")
def test_a_storage_that_was_stated_last_month_too_is_a_caveat(
    job, tmp_path, last_issue, storage, is_stated, issue, kinds
):
    inputs, _ = read(job)
    publish(tmp_path / "out" / last_issue, storage, is_stated)
    earlier = earlier_bulletins(inputs, tmp_path / "out", issue)
    assert earlier.reservoirs().initial_storage.item() == storage
    with collect_caveats() as caveats:
        question_stated_storages(inputs.reservoirs, earlier.issue, earlier)
    assert [caveat.kind for caveat in caveats] == kinds


def test_a_missing_or_damaged_last_issue_stops_nothing(job, tmp_path):
    inputs, _ = read(job)
    assert earlier_bulletins(inputs, tmp_path / "out", "2020-12").reservoirs() is None
    publish(tmp_path / "out/2020-11", 150)
    (tmp_path / "out/2020-11/reservoirs.zarr/storage/0.0.0").write_bytes(b"damaged")
    with pytest.warns(hd.HydrodaskWarning, match="not compared with the last issue"):
        assert earlier_bulletins(inputs, tmp_path / "out", "2020-12").reservoirs() is None


def test_the_examples_record_closes_its_balance():
    files = example_files()
    record = pd.read_csv(io.StringIO(files["reservoir.csv"]), index_col=0, parse_dates=True)
    flow = pd.read_csv(io.StringIO(files["flow.csv"]), index_col=0, parse_dates=True)
    inflow = flow.to_numpy()[:, 0] * ((record.index - flow.index).days + 1) * 86400 / 1e6
    storage, *losses = record.to_numpy().T
    np.testing.assert_allclose(np.diff(storage), (inflow - sum(losses))[1:], atol=0.051)
