"""Real scheduler, worker and S3 processes, all on loopback."""

import ctypes
import json
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import dask
import psutil
import pytest
import shapely
import xarray as xr
import yaml
from dask.utils import parse_bytes
from distributed import Client, Security, system

from hydrodask.cli.display import notify
from hydrodask.cli.main import main
from hydrodask.core.errors import HydrodaskError, HydrodaskWarning
from hydrodask.io.storage.locations import Location
from hydrodask.workflow.settings import Cluster, Slurm
from hydrodask.workflow.workers import template
from hydrodask.workflow.workers.engine import TaskEngine
from hydrodask.workflow.workers.launch import wall_seconds
from tests.s3 import SECRET, environment, moto, objects
from tests.support import ROOT, contents, edit, grid, make_quick, write_polygons

pytestmark = pytest.mark.xdist_group("clusters")
BIN, MONTH, LOOPBACK = Path(sys.executable).parent, "2010-12", "127.0.0.1"
QUIET = ("--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0", "--host", LOOPBACK)
TRIM = str(256 << 20)


def free_port():
    with socket.socket() as unused:
        unused.bind((LOOPBACK, 0))
        return unused.getsockname()[1]


S3_PORT = free_port()
ENV = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
ENV |= environment(S3_PORT) | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}


@contextmanager
def process(*command, env=ENV, stderr=subprocess.DEVNULL, **options):
    with psutil.Popen(
        list(map(str, command)),
        env=env,
        stdout=subprocess.DEVNULL,
        stderr=stderr,
        text=True,
        start_new_session=True,
        **options,
    ) as started:
        try:
            yield started
        finally:
            with suppress(ProcessLookupError):
                os.killpg(started.pid, signal.SIGKILL)


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def group_of(leader):
    """The live processes that it started."""
    found = []
    for each in psutil.process_iter():
        with suppress(psutil.Error, ProcessLookupError):
            if os.getpgid(each.pid) == leader.pid and each.status() != psutil.STATUS_ZOMBIE:
                found.append(each)
    return found


def listening(leader):
    return {
        link.laddr.ip
        for each in group_of(leader)
        for link in each.net_connections()
        if link.status == "LISTEN"
    }


@contextmanager
def dask_cluster(workers, *scheduler_flags):
    address = f"tcp://{LOOPBACK}:{(port := free_port())}"
    with ExitStack() as stack:
        command = ("dask", "scheduler", "--port", port, *QUIET, *scheduler_flags)
        scheduler = stack.enter_context(process(*command))
        command = ("dask", "worker", address, "--nthreads", 1, "--no-nanny", *QUIET)
        # Tuned as hydrodask's own workers are, but each hashes strings in its own way.
        env = ENV | template.ENVIRONMENT | {"PYTHONHASHSEED": "random"}
        started = [stack.enter_context(process(*command, env=env)) for _ in range(workers)]
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(workers, 120) if workers else None
        yield address, scheduler, started


@pytest.fixture(scope="module")
def cluster():
    """The last test to use it kills a worker and then the scheduler."""
    with dask_cluster(2) as started:
        yield started


@pytest.fixture
def scheduler(cluster):
    return cluster[0]


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """Slow enough to interrupt."""
    return job_with_output(tmp_path_factory.mktemp("job"), grid(16, 16), members=4000)


@pytest.fixture(scope="module")
def small_job(tmp_path_factory):
    """Still in several blocks, for tests that interrupt nothing."""
    job = job_with_output(tmp_path_factory.mktemp("small"), grid(10, 6), members=100)
    assert record_of(job.parent / "out", job)["steps"]["forecast"]["blocks"] > 1
    return job


def job_with_output(folder, rain, members):
    """A job file, with a local run's output beside it."""
    rain.to_netcdf(folder / "rain.nc")
    shapes = [
        ("a", shapely.box(110.1, -7.8, 111, -7.2)),
        ("b", shapely.box(110.5, -8.5, 111.5, -7.8)),
    ]
    write_polygons(folder / "basins.geojson", shapes)
    (folder / "job.toml").write_text(
        '[data]\nfiles = "rain.nc"\n[basins]\nfile = "basins.geojson"\n'
        f"[forecast]\nmembers = {members}\n[bulletin]\ntrack_record = false\n"
    )
    assert main(["run", str(folder / "job.toml")]) == 0
    return folder / "job.toml"


def client(job, output, *flags, **options):
    return process(
        "hydrodask", "run", job, "--output", output, *flags, stderr=subprocess.PIPE, **options
    )


def ended(run, status):
    said = run.communicate(timeout=180)[1]
    assert run.returncode == status, said
    assert "Traceback" not in said
    return said


def mid_run(output):
    until(lambda: list(output.glob(".work/forecast-*/marks/*.json")))


def record_of(output, job):
    """run.json, once the numbers are seen to be those of the local run."""
    here, there = job.parent / "out" / MONTH, output / MONTH
    assert (here / "basins.csv").read_text() == (there / "basins.csv").read_text()
    xr.testing.assert_identical(*(xr.open_zarr(each / "sites.zarr") for each in (here, there)))
    return json.loads((there / "run.json").read_text())


@pytest.fixture
def earlier(job, tmp_path):
    """An output folder that holds a good bulletin, which the test must leave whole."""
    shutil.copytree(job.parent / "out" / MONTH, tmp_path / "out" / MONTH)
    before = contents(tmp_path / "out")
    yield tmp_path / "out"
    assert contents(tmp_path / "out") == before


def test_several_jobs_share_a_cluster_and_a_bad_one_stops_no_other(
    cli, small_job, scheduler, tmp_path
):
    job = small_job
    (tmp_path / "bad.toml").write_text('[data]\nfiles = "none.csv"')
    said = cli(
        "run", tmp_path / "bad.toml", job, "--scheduler", scheduler, "-o", tmp_path, status=2
    )
    assert "1 of 2 jobs failed" in said.err
    assert record_of(tmp_path / job.parent.name, job)["ran_on"] == f"2 workers at {scheduler}"


@pytest.mark.slow
def test_the_start_script_gives_a_tls_cluster_on_loopback(cli, small_job, tmp_path):
    job, keys, port = small_job, tmp_path / "keys", free_port()
    subprocess.run([ROOT / "cluster/certificates.sh", keys], check=True, capture_output=True)
    flags = ["--scheduler", f"tls://{LOOPBACK}:{port}", "-o", tmp_path / "out"]
    env = ENV | {"LISTEN": LOOPBACK, "PORT": str(port), "WORKERS": "1"}
    with process(ROOT / "cluster/start.sh", keys, env=env) as script:
        tls = [
            "--tls-ca",
            keys / "ca.pem",
            "--tls-cert",
            keys / "dask.pem",
            "--tls-key",
            keys / "dask.key",
        ]
        cli("run", job, *flags, *tls, "--timeout", 120)
        assert listening(script) == {LOOPBACK}
        worker = next(each for each in group_of(script) if "spawn_main" in str(each.cmdline()))
        assert worker.environ()["MALLOC_TRIM_THRESHOLD_"] == TRIM
        security = Security(
            tls_ca_file=str(keys / "ca.pem"),
            tls_client_cert=str(keys / "dask.pem"),
            tls_client_key=str(keys / "dask.key"),
        )
        with Client(flags[1], security=security, set_as_default=False) as watcher:
            (only,) = watcher.scheduler_info()["workers"].values()
        assert only["memory_limit"] == system.MEMORY_LIMIT
        assert "tls_ca" in cli("run", job, *flags, "--timeout", 1, status=2).err
        script.terminate()
        until(lambda: not group_of(script))
    assert record_of(tmp_path / "out", job)["ran_on"].startswith("1 workers at tls://")


def test_a_pods_worker_may_use_the_pods_memory():
    cluster, _ = yaml.safe_load_all((ROOT / "cluster/kubernetes.yaml").read_text())
    (worker,) = cluster["spec"]["worker"]["spec"]["containers"]
    allowed = worker["args"][worker["args"].index("--memory-limit") + 1]
    assert parse_bytes(allowed) == parse_bytes(worker["resources"]["limits"]["memory"])


@pytest.mark.slow
def test_the_store_on_s3(cli, small_job, scheduler, tmp_path, monkeypatch):
    command = ("run", small_job, "-o", "s3://drought/out", "--scheduler", scheduler)
    lock = Location("s3://drought/out/.work/lock")
    with moto(monkeypatch, S3_PORT):
        lock.write(json.dumps(["elsewhere", 1, time.time()]))
        assert "Another run is writing" in cli(*command, status=2).err
        lock.write(json.dumps(["elsewhere", 1, 0]))
        assert SECRET not in str(cli(*command))
        for name, content in objects().items():
            Location.parse(tmp_path / name).write(content)
    assert SECRET not in json.dumps(record_of(tmp_path / "out", small_job))
    assert f'href="{MONTH}/bulletin.html"' in (tmp_path / "out/index.html").read_text()


def test_a_killed_client_resumes_and_a_second_run_is_refused(cli, job, scheduler, tmp_path):
    with client(job, tmp_path, "--scheduler", scheduler) as run:
        mid_run(tmp_path)
        run.suspend()
        assert "Another run is writing" in cli("run", job, "-o", tmp_path, status=2).err
    assert not (tmp_path / MONTH).exists()
    cli("run", job, "-o", tmp_path, "--scheduler", scheduler)
    assert record_of(tmp_path, job)["steps"]["forecast"]["reused"] > 0


def test_a_worker_on_another_python_is_named(cli, job, scheduler, tmp_path, monkeypatch):
    """The worker's report is altered: only one Python is at hand."""
    reported = Client.get_versions

    def altered(client, **options):
        versions = reported(client, **options)
        for worker in versions["workers"].values():
            worker["packages"]["python"] = "3.9.1.final.0"
        return versions

    monkeypatch.setattr(Client, "get_versions", altered)
    said = cli("run", job, "--scheduler", scheduler, "-o", tmp_path, status=2).err
    assert "has 3.9. Use the same Python" in " ".join(said.split())


def test_workers_are_checked_before_work_starts(cli, job, scheduler, tmp_path, monkeypatch):
    said = cli("run", job, "--scheduler", scheduler, "-o", "memory://only-here", status=2)
    assert "cannot reach memory://only-here" in said.err
    monkeypatch.setattr("hydrodask.workflow.workers.checks.__version__", "99")
    assert (
        "Install the same version"
        in cli("run", job, "--scheduler", scheduler, "-o", tmp_path, status=2).err
    )
    with dask_cluster(0) as (address, *_):
        assert (
            "no worker"
            in cli("run", job, "--scheduler", address, "--timeout", 1, "-o", tmp_path, status=1).err
        )


def test_a_killed_worker_and_then_a_lost_scheduler(job, cluster, earlier, tmp_path):
    address, scheduler, workers = cluster
    with client(job, tmp_path / "first", "--scheduler", address) as run:
        mid_run(tmp_path / "first")
        workers[0].kill()
        ended(run, 0)
    assert record_of(tmp_path / "first", job)["ran_on"].startswith("1 workers")
    with client(job, earlier, "--scheduler", address, "--timeout", 2) as run:
        mid_run(earlier)
        scheduler.kill()
        assert "scheduler at tcp://127.0.0.1" in ended(run, 1)


@pytest.fixture(scope="module")
def bare_cluster():
    """Its scheduler cannot import hydrodask. The last test to use it freezes a worker."""
    with dask_cluster(2, "--preload", "import sys; sys.modules['hydrodask'] = None") as cluster:
        yield cluster


def test_a_scheduler_without_hydrodask(bare_cluster):
    with TaskEngine(Cluster(scheduler=bare_cluster[0])) as engine:
        engine.prepare(1)
        with pytest.raises(HydrodaskError, match=r"scheduler at .*hydrodask.*Install hydrodask"):
            engine.compute(dask.delayed(wall_seconds)("1"), [], lambda: None)


@pytest.fixture
def watchful(bare_cluster, monkeypatch):
    """An engine that looks into a second's silence. Workers report twice a second."""
    monkeypatch.setattr("hydrodask.workflow.workers.frozen._LOOK_SECONDS", 0.1)
    with TaskEngine(Cluster(scheduler=bare_cluster[0]), notify=notify) as engine:
        engine.prepare(1)
        yield engine


def test_a_worker_that_holds_pythons_lock_is_waited_for(watchful):
    def block():
        return ctypes.PyDLL(None).sleep(2)

    with pytest.warns(HydrodaskWarning, match="may only be busy"):
        assert watchful.compute(dask.delayed(block)(), [], lambda: None) == 0
    assert watchful.worker_count() == 2


def test_a_frozen_workers_result_is_computed_again(watchful, bare_cluster, capsys):
    """It freezes once the value is ready, and before the client has fetched it."""
    workers = {worker.pid: worker for worker in bare_cluster[2]}
    pids = watchful.client.run(os.getpid)
    block = dask.delayed(os.getpid)()

    def freeze():
        (holder,) = watchful.client.who_has()[block.key]
        workers.pop(pids[holder]).suspend()

    with pytest.warns(HydrodaskWarning, match="is frozen"):
        assert watchful.compute(block, [block], freeze) in workers
    assert "is frozen" in capsys.readouterr().err


def test_ctrl_c_leaves_no_process(job, earlier):
    with client(
        job,
        earlier,
        "--workers",
        2,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        mid_run(earlier)
        assert listening(run) == {LOOPBACK}
        os.killpg(run.pid, signal.SIGINT)
        assert ended(run, 1).startswith("Interrupted")
        until(lambda: not group_of(run), 10)


def test_a_full_disk(job, earlier):
    # A limit on the size of files fails writes as a full disk does, and needs no mount.
    # Under it, Python would leave bytecode files cut short, which break later imports.
    with client(
        job,
        earlier,
        env=ENV | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000,) * 2),
    ) as run:
        assert "Make room" in ended(run, 1)


def test_a_rerun_redoes_only_what_is_damaged_or_changed(cli, example):
    def reused():
        cli("run", example)
        steps = json.loads((example.parent / "out/2023-08/run.json").read_text())["steps"]
        return [steps[name]["reused"] for name in ("count", "forecast")]

    make_quick(example)
    assert reused() == [0, 0]
    good = contents(example.parent / "out/2023-08/sites.zarr")
    assert reused() == [1, 1]
    next(example.parent.glob("out/.work/forecast-*/store.zarr/spi/c/0/0/0")).write_bytes(b"cut")
    assert reused() == [1, 0]
    assert contents(example.parent / "out/2023-08/sites.zarr") == good
    edit(example, "seed = 0", "seed = 1")
    assert reused() == [1, 0]
    edit(example.parent / "rain.csv", "1984-01-01,452", "1984-01-01,453")
    assert reused() == [0, 0]


def test_a_truncated_chunk_of_the_input_is_named(cli, example):
    store = example.parent / "rain.zarr"
    cli("ingest", example.parent / "rain.csv", "-o", store)
    chunk = store / "rain/c/0/0"
    chunk.write_bytes(chunk.read_bytes()[:500])
    said = cli("spi", store, "-o", example.parent / "spi.zarr", status=2).err
    assert "rain.zarr is damaged: it has lost all or part of rain/c/0/0" in said
    assert not (example.parent / "spi.zarr").exists()


def test_a_dry_run_prints_the_plan_and_writes_nothing(cli, job, tmp_path):
    said = cli("run", job, "--dry-run", "-o", tmp_path / "out").out
    blocks = json.loads((job.parent / "out" / MONTH / "run.json").read_text())["steps"]["forecast"][
        "blocks"
    ]
    assert "Sites: 256" in said
    assert f"Blocks: {blocks}," in said
    assert not (tmp_path / "out").exists()


needs_slurm = pytest.mark.skipif(
    not os.environ.get("HYDRODASK_SLURM"),
    reason="HYDRODASK_SLURM is not set, so no SLURM on loopback is at hand",
)


@needs_slurm
def test_slurm(cli, job, tmp_path, monkeypatch):
    shutil.copytree(job.parent, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("out"))
    edit(tmp_path / "job.toml", "[data]", "[cluster.slurm]\njobs = 2\nwait = 120\n[data]")
    monkeypatch.chdir(tmp_path)
    cli("run", tmp_path / "job.toml")
    assert "tls://127.0.0.1" in record_of(tmp_path / "out", job)["ran_on"]
    until(lambda: not subprocess.check_output(["squeue", "--noheader"]))


@needs_slurm
@pytest.mark.parametrize("cores", [1, 2])
def test_work_outlives_a_slurm_job(cores, tmp_path, monkeypatch):
    """On a node with two cores, the successor of a job that takes both must queue."""
    monkeypatch.chdir(tmp_path)
    settings = Cluster(slurm=Slurm(cores=cores, walltime="00:01:00", wait=60))

    def block(number):
        time.sleep(1)
        return os.environ["SLURM_JOB_ID"], os.environ["MALLOC_TRIM_THRESHOLD_"]

    with TaskEngine(settings) as engine:
        engine.prepare(1)
        done = []
        # One core gets a single step that is longer than a job; two get many short steps.
        for size in [70] if cores == 1 else [10] * 14:
            blocks = [dask.delayed(block)(number) for number in range(size)]
            done += engine.compute(dask.delayed(list)(blocks), blocks, lambda: None)
    jobs, thresholds = map(set, zip(*done, strict=True))
    assert len(jobs) > 1
    assert thresholds == {TRIM}
    until(lambda: not subprocess.check_output(["squeue", "--noheader"]))


def test_wall_times():
    """The six forms in sbatch's manual. SLURM rounds seconds up to a minute."""
    forms = {"90": 90, "1:30": 2, "01:30:00": 90, "1-2": 1560, "1-2:03": 1563, "1-2:03:00": 1563}
    assert {text: wall_seconds(text) / 60 for text in forms} == forms
    assert wall_seconds("0") == wall_seconds("UNLIMITED") == float("inf")
    with pytest.raises(HydrodaskError, match="walltime '2h'"):
        wall_seconds("2h")
