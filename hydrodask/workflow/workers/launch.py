"""Clusters that a run starts for itself. They listen on loopback unless an interface is named."""

import asyncio
import logging
import math
import os
import re
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from shutil import which
from typing import Any

import dask
import psutil
from dask.system import CPU_COUNT

from hydrodask.core.errors import HydrodaskError
from hydrodask.workflow.settings import Slurm
from hydrodask.workflow.workers.template import ENVIRONMENT, start_method
from hydrodask.workflow.workers.tuning import MALLOC

LOOPBACK = "127.0.0.1"
_CONFIG = {
    **{f"distributed.nanny.pre-spawn-environ.{name}": size for name, size in MALLOC.items()},
    # Sampling every worker's stack a hundred times a second serves only the dashboard.
    "distributed.worker.profile.enabled": False,
}
# A worker needs about 1 GB, and Dask pauses one at 80% of its share.
_WORKER_BYTES = 1.5e9
_CLIENT_AND_SYSTEM_BYTES = 2e9
# With less, Dask may kill a worker as it loads its libraries, and start it again without end.
_LEAST_WORKER_BYTES = 400e6
# Workers retire this long before a SLURM job's wall time, or a quarter of it if that is less.
_RETIRE_SECONDS = 300
# Time for Dask to restart a worker. After 15 s it would itself reuse the name of a job without one.
_ABSENT_SECONDS = 10
_THAW_SECONDS = 2.0


def default_workers(cores: int, memory: int) -> int:
    return max(1, min(cores, int((memory - _CLIENT_AND_SYSTEM_BYTES) // _WORKER_BYTES)))


@contextmanager
def local_cluster(workers: int | None) -> Iterator[Any]:
    from distributed import LocalCluster, system

    advised = default_workers(CPU_COUNT, system.MEMORY_LIMIT)
    workers = workers or advised
    share = system.MEMORY_LIMIT // workers
    if share < _LEAST_WORKER_BYTES:
        remedy = f"Use --workers {advised}" if advised < workers else "Use a larger machine"
        raise HydrodaskError(
            f"Memory is too short: each worker would have {share / 1e6:.0f} MB, and needs "
            f"{_LEAST_WORKER_BYTES / 1e6:.0f} MB to start. {remedy}."
        )
    config = _CONFIG | {"distributed.worker.multiprocessing-method": start_method()}
    with dask.config.set(config):
        with _thawing():
            cluster = LocalCluster(
                # The template may be older than a change of the environment.
                env={name: value for name, value in os.environ.items() if name not in ENVIRONMENT},
                n_workers=workers,
                memory_limit=share,
                threads_per_worker=1,
                host=LOOPBACK,
                # Dask serves HTTP even with no dashboard, and by default on every interface.
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
                worker_dashboard_address=f"{LOOPBACK}:0",
                dashboard=False,
                silence_logs=logging.CRITICAL,
                preload=[__name__],
            )
        try:
            yield cluster
        finally:
            with _thawing():
                cluster.close()


@contextmanager
def _thawing() -> Iterator[None]:
    """Dask waits for ever for a worker that is stopped as it starts, or for a stopped template."""
    done = threading.Event()

    def thaw() -> None:
        while not done.wait(_THAW_SECONDS):
            for child in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    ours = "multiprocessing" in " ".join(child.cmdline())
                    if ours and child.status() == psutil.STATUS_STOPPED:
                        child.resume()

    threading.Thread(target=thaw, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C is the client's to handle: it stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def slurm_cluster(settings: Slurm) -> Iterator[Any]:
    """Always over TLS, with keys made for this run: other users share the nodes."""
    try:
        import cryptography  # noqa: F401
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise HydrodaskError(
            "[cluster.slurm] needs hydrodask's 'slurm' extra. Install it."
        ) from None
    if not which("sbatch"):
        raise HydrodaskError(
            "[cluster.slurm] is set, and there is no sbatch here. Run on a login node, or remove "
            "it."
        )
    where = {"interface": settings.interface} if settings.interface else {"host": LOOPBACK}
    local = [] if settings.interface else ["--host", LOOPBACK]
    seconds = wall_seconds(settings.walltime)
    margin = min(_RETIRE_SECONDS, seconds / 4)
    lifetime = ["--lifetime", f"{seconds - margin:.0f}s"] if seconds < math.inf else []
    malloc = [f"export {name}={size}" for name, size in MALLOC.items()]
    # The nodes read the keys from the working folder, which they must share.
    with (
        SLURMCluster(
            cores=settings.cores,
            processes=settings.cores,
            memory=settings.memory or f"{2 * settings.cores}GB",
            walltime=settings.walltime,
            queue=settings.queue,
            account=settings.account,
            interface=settings.interface,
            job_name="hydrodask",
            job_extra_directives=list(settings.directives),
            job_script_prologue=[*malloc, *settings.prologue],
            worker_extra_args=[
                *local,
                *lifetime,
                "--no-dashboard",
                "--dashboard-address",
                f"{LOOPBACK}:0",
            ],
            scheduler_options=where | {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
            security=True,
            shared_temp_directory=str(Path.cwd()),
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        # Dask submits in the background, where a refusal would go unseen.
        trial = subprocess.run(
            ["sbatch", "--test-only"], input=cluster.job_script(), capture_output=True, text=True
        )
        if trial.returncode:
            raise HydrodaskError(
                f"SLURM refuses the job: {' '.join(trial.stderr.split())}. Check [cluster.slurm]."
            )
        cluster.scale(jobs=settings.jobs)
        relay = _relay(cluster, seconds - 2 * margin, grouped=settings.cores > 1)
        relaying = asyncio.run_coroutine_threadsafe(relay, cluster.loop.asyncio_loop)
        try:
            yield cluster
        finally:
            relaying.cancel()


def wall_seconds(walltime: str) -> float:
    """From any of the forms that sbatch takes. To it, 0 means no limit."""
    if walltime.lower() in ("infinite", "unlimited", "-1"):
        return math.inf
    found = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", walltime)
    if not found:
        raise HydrodaskError(
            f"The walltime '{walltime}' in [cluster.slurm] is not a length of time. Write it as "
            '"01:30:00", or with days as "2-00:00:00".'
        )
    parts = [int(part) for part in found[2].split(":")]
    units = (3600, 60, 1) if found[1] or len(parts) == 3 else (60, 1)
    seconds = int(found[1] or 0) * 86400 + sum(p * u for p, u in zip(parts, units, strict=False))
    # SLURM rounds up to whole minutes.
    return 60 * math.ceil(seconds / 60) or math.inf


async def _relay(cluster: Any, relief: float, grouped: bool) -> None:
    """Submit a successor for each job that has worked for `relief` seconds, or lost its workers.

    One that starts in time takes over what the retiring workers hold. A job that never gave a
    worker gets none, or a faulty prologue would flood the queue. Dask's own `adapt` does not
    notice the end of a job with several workers.
    """
    first: dict[str, float] = {}
    last: dict[str, float] = {}
    relieved: set[str] = set()
    while True:
        await asyncio.sleep(1)
        now = time.monotonic()
        for worker in cluster.scheduler.workers.values():
            job = worker.name.rpartition("-")[0] if grouped else worker.name
            first.setdefault(job, now)
            last[job] = now
        for job in first.keys() & cluster.worker_spec.keys():
            gone = now - last[job] > _ABSENT_SECONDS
            if job not in relieved and (gone or now - first[job] > relief):
                relieved.add(job)
                cluster.scale(jobs=len(cluster.worker_spec) + 1)
            if gone:
                del cluster.worker_spec[job]
                cluster.scale(jobs=len(cluster.worker_spec))
