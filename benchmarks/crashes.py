"""Java's bulletin is written with a process killed or frozen, or for a huge outline. S3 is moto."""

import argparse
import hashlib
import logging
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import common
import frozen_workers
import large_outlines
import psutil
from distributed import Client, LocalCluster
from moto.server import ThreadedMotoServer

from hydrodask.io.storage.locations import Location

LOOPBACK, MONTH = "127.0.0.1", "2019-06"
# A job this small might be given no worker processes of its own accord.
WITH_OWN_WORKERS = """
import sys
from hydrodask.cli.main import main
from hydrodask.workflow.workers.launch import local_cluster
from hydrodask.workflow.workers.template import start_template
start_template()
with local_cluster(2) as cluster:
    sys.exit(main([*sys.argv[1:], "--scheduler", cluster.scheduler_address]))
"""


def write_job(folder):
    job = folder / "job.toml"
    job.write_text(
        f"as_of = '{MONTH}'\n[data]\nfiles = '{common.data('java/chirps_monthly.nc')}'\n"
        f"[basins]\nfile = '{common.data('java/bengawan_solo_basins.geojson')}'\n"
        "name = 'NAMA_DAS'\n[bulletin]\ntrack_record = false\n"
    )
    return job


@contextmanager
def running(job, output, scheduler=None):
    """A run that is killed on leaving, if it has not ended."""
    program = ("-m", "hydrodask") if scheduler else ("-c", WITH_OWN_WORKERS)
    flags = ("--scheduler", scheduler) if scheduler else ()
    command = [sys.executable, *program, "run", str(job), "-o", output.address, *flags]
    with psutil.Popen(command, cwd=common.ROOT, stdout=subprocess.DEVNULL) as run:
        try:
            yield run
        finally:
            with suppress(psutil.NoSuchProcess):
                run.kill()


def complete(job, output, scheduler):
    with running(job, output, scheduler) as run:
        if run.wait():
            sys.exit(f"The run into {output} failed.")
    return bulletin(output)


def wait_for(run, condition):
    while not (value := condition()):
        if run.poll() is not None:
            sys.exit("The run ended before the moment to kill it.")
        time.sleep(0.01)
    return value


def digests(folder):
    names = list(folder.sizes())
    found = folder.fs.cat_ranges([(folder / name).address for name in names], None, None)
    return {name: hashlib.sha256(each).digest() for name, each in zip(names, found, strict=True)}


def bulletin(output):
    """A digest of each file that a reader of the index page is led to."""
    link = re.search(r'href="([^"]+)/bulletin\.html"', (output / "index.html").read().decode())
    return digests(output / link[1])


def require_same(what, found, wanted):
    wrong = sum(found.get(name) != wanted.get(name) for name in {*found, *wanted})
    common.target(f"{what}, files of {len(wanted)} that differ", wrong, high=0)


def require_same_table(what, found, wanted):
    common.target(f"{what}, same basins.csv", found["basins.csv"] == wanted["basins.csv"], low=1)


def forecasting(output):
    return any(output.path.glob(".work/forecast-*/marks/*.json"))


def killed_worker(job, output, client):
    before = bulletin(output)
    (output / ".work").remove()
    pids = client.run(os.getpid)
    with running(job, output, client.scheduler.address) as run:
        wait_for(run, lambda: forecasting(output))
        busy = wait_for(run, lambda: [at for at, tasks in client.processing().items() if tasks])
        psutil.Process(pids[busy[0]]).kill()
        require_same("killed worker: the last bulletin", bulletin(output), before)
        common.target("killed worker: exit status", run.wait(), 0, 0)
    require_same_table("killed worker: that run", bulletin(output), before)
    client.wait_for_workers(2)


def killed_client(job, output, scheduler):
    before = bulletin(output)
    (output / ".work").remove()
    with running(job, output) as run:
        wait_for(run, lambda: forecasting(output))
        children = run.children(recursive=True)
    common.target("killed client: processes that it had started", len(children), low=2)
    deadline = time.monotonic() + 10
    while (
        left := [child for child in children if common.is_alive(child)]
    ) and time.monotonic() < deadline:
        time.sleep(0.1)
    common.target("killed client: those left after 10 s", len(left), high=0)
    for child in left:
        child.kill()
    require_same("killed client: the last bulletin", bulletin(output), before)
    require_same_table("killed client: the rerun", complete(job, output, scheduler), before)


def killed_while_publishing(job, scheduler, local):
    output = Location("s3://drought/out")
    output.fs.mkdir("drought")
    before = complete(job, output, scheduler)
    require_same_table("S3 and the disk", before, local)

    with running(job, output, scheduler) as run:
        wait_for(run, (output / ".incoming").exists)
    require_same("S3, killed in the upload: the last bulletin", bulletin(output), before)

    with running(job, output, scheduler) as run:
        wait_for(run, lambda: not (output / MONTH / "run.json").exists())
        wait_for(run, (output / MONTH / "basins.csv").exists)
    found = bulletin(output)
    common.target(
        "S3, killed in the swap: it was cut short", found != digests(output / MONTH), low=1
    )
    # The new run.json and page give their own time of writing.
    dated = {name: before[name] for name in ("run.json", "bulletin.html") if name in found}
    require_same("S3, killed in the swap: the bulletin on the index", found | dated, before)

    after = complete(job, output, scheduler)
    require_same_table("S3: the rerun", after, before)
    require_same("S3: the month's own folder", digests(output / MONTH), after)


@contextmanager
def moto():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer(LOOPBACK, 0, verbose=False)
    server.start()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ.update(
        AWS_ENDPOINT_URL=f"http://{LOOPBACK}:{server.get_host_and_port()[1]}",
        AWS_ACCESS_KEY_ID="dummy",
        AWS_SECRET_ACCESS_KEY="dummy",
        AWS_DEFAULT_REGION="us-east-1",
        AWS_EC2_METADATA_DISABLED="true",
        no_proxy=LOOPBACK,
    )
    try:
        yield
    finally:
        server.stop()


def two_workers():
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host=LOOPBACK,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
        worker_dashboard_address=f"{LOOPBACK}:0",
        silence_logs=logging.CRITICAL,
    )


def killed():
    with (
        tempfile.TemporaryDirectory() as scratch,
        moto(),
        two_workers() as cluster,
        Client(cluster) as client,
    ):
        job, output = write_job(Path(scratch)), Location.parse(scratch) / "out"
        first = complete(job, output, cluster.scheduler_address)
        killed_worker(job, output, client)
        killed_client(job, output, cluster.scheduler_address)
        killed_while_publishing(job, cluster.scheduler_address, first)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("killed", "frozen", "outlines"))
    parser.add_argument(
        "--released", action="store_true", help="Try frozen and outlines on the last release."
    )
    given = parser.parse_args()
    tree = common.released(common.LAST_RELEASED) if given.released else common.ROOT
    if given.only in (None, "killed") and not given.released:
        killed()
    with tempfile.TemporaryDirectory() as scratch:
        if given.only in (None, "frozen"):
            frozen_workers.try_all(write_job(Path(scratch)), tree)
        if given.only in (None, "outlines"):
            large_outlines.try_all(Path(scratch), tree)
    common.finish()


if __name__ == "__main__":
    main()
