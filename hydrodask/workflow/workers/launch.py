"""A run may start its own cluster, on this machine or through SLURM.

Such a cluster listens only on loopback, unless the job names a network interface.
"""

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
# Port 0 stands for any free port.
_LOOPBACK_ANY_PORT = f"{LOOPBACK}:0"
_DASK_CONFIG = {
    **{f"distributed.nanny.pre-spawn-environ.{name}": size for name, size in MALLOC.items()},
    # These samples of stacks, loads and delays serve only the dashboard. The scheduler and every
    # nanny take them in this process, up to a hundred times a second.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "2s",
    "distributed.admin.tick.cycle": "1h",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.client.scheduler-info-interval": "1h",
    "distributed.admin.system-monitor.disk": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # The scheduler would keep its last thousand messages to each worker, with the tasks' data.
    "distributed.admin.low-level-log-length": 10,
    # No result is held by two workers for long.
    "distributed.scheduler.active-memory-manager.start": False,
    # A block takes about this long, and its memory is bounded.
    "distributed.worker.memory.monitor-interval": "500ms",
}
# A worker needs about 1 GB, and Dask pauses one at 80% of its share.
_WORKER_BYTES = 1.5e9
_CLIENT_AND_SYSTEM_BYTES = 2e9
# With less, Dask may kill a worker as it loads its libraries, and start it again without end.
_MIN_WORKER_BYTES = 400e6
# Workers retire this long before a SLURM job's wall time, or a quarter of it if that is less.
_RETIRE_SECONDS = 300
# Time for Dask to restart a worker. After 15 s it would itself reuse the name of a job without one.
_ABSENT_SECONDS = 10
_RESUME_CHECK_SECONDS = 2.0
_DEFAULT_GB_PER_CORE = 2
# In seconds.
_MINUTE = 60
_HOUR = 60 * _MINUTE
_DAY = 24 * _HOUR


def default_workers(cores: int, memory: int) -> int:
    """Return one worker for each core, as far as `memory`, in bytes, allows, and at least one."""
    workers_that_fit = int((memory - _CLIENT_AND_SYSTEM_BYTES) // _WORKER_BYTES)
    return max(1, min(cores, workers_that_fit))


@contextmanager
def local_cluster(workers: int | None) -> Iterator[Any]:
    """Run a cluster of single-threaded worker processes, which share this machine's memory."""
    from distributed import LocalCluster, system

    advised = default_workers(CPU_COUNT, system.MEMORY_LIMIT)
    workers = workers or advised
    memory_each = system.MEMORY_LIMIT // workers
    if memory_each < _MIN_WORKER_BYTES:
        remedy = f"Use --workers {advised}" if advised < workers else "Use a larger machine"
        raise HydrodaskError(
            f"Memory is too short: each worker would have {memory_each / 1e6:.0f} MB, and needs "
            f"{_MIN_WORKER_BYTES / 1e6:.0f} MB to start. {remedy}."
        )
    config = _DASK_CONFIG | {"distributed.worker.multiprocessing-method": start_method()}
    with dask.config.set(config):
        with _resuming_stopped_children():
            cluster = LocalCluster(
                # The template may be older than a change of the environment.
                env={name: value for name, value in os.environ.items() if name not in ENVIRONMENT},
                n_workers=workers,
                memory_limit=memory_each,
                threads_per_worker=1,
                host=LOOPBACK,
                # Dask serves HTTP even with no dashboard, and by default on every interface.
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": _LOOPBACK_ANY_PORT},
                worker_dashboard_address=_LOOPBACK_ANY_PORT,
                dashboard=False,
                silence_logs=logging.CRITICAL,
                preload=[__name__],
            )
        try:
            yield cluster
        finally:
            with _resuming_stopped_children():
                cluster.close()


@contextmanager
def _resuming_stopped_children() -> Iterator[None]:
    """Meanwhile, resume any worker or template process that has been stopped.

    Dask would wait for ever for a worker that is stopped as it starts, or for a stopped template.
    """
    done = threading.Event()

    def resume_children() -> None:
        while not done.wait(_RESUME_CHECK_SECONDS):
            for child in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    is_worker_or_template = "multiprocessing" in " ".join(child.cmdline())
                    if is_worker_or_template and child.status() == psutil.STATUS_STOPPED:
                        child.resume()

    threading.Thread(target=resume_children, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C is the client's to handle: it stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def slurm_cluster(settings: Slurm) -> Iterator[Any]:
    """Run a cluster of SLURM jobs, and replace each job before its wall time ends.

    It always uses TLS, with keys made for this run, because other users share the nodes.
    """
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
    seconds = wall_seconds(settings.walltime)
    margin = min(_RETIRE_SECONDS, seconds / 4)
    with SLURMCluster(**_slurm_options(settings, lifetime=seconds - margin)) as cluster:
        _check_job_script(cluster.job_script())
        cluster.scale(jobs=settings.jobs)
        replacer = _replace_ending_jobs(
            cluster, replace_after=seconds - 2 * margin, several_workers=settings.cores > 1
        )
        replacing = asyncio.run_coroutine_threadsafe(replacer, cluster.loop.asyncio_loop)
        try:
            yield cluster
        finally:
            replacing.cancel()


def _slurm_options(settings: Slurm, lifetime: float) -> dict[str, Any]:
    """Return the arguments of `SLURMCluster`. Workers retire after `lifetime` seconds."""
    if settings.interface:
        scheduler_network = {"interface": settings.interface}
        worker_args = []
    else:
        scheduler_network = {"host": LOOPBACK}
        worker_args = ["--host", LOOPBACK]
    if lifetime < math.inf:
        worker_args += ["--lifetime", f"{lifetime:.0f}s"]
    worker_args += ["--no-dashboard", "--dashboard-address", _LOOPBACK_ANY_PORT]
    no_dashboard = {"dashboard": False, "dashboard_address": _LOOPBACK_ANY_PORT}
    malloc_exports = [f"export {name}={size}" for name, size in MALLOC.items()]
    return {
        "cores": settings.cores,
        "processes": settings.cores,
        "memory": settings.memory or f"{_DEFAULT_GB_PER_CORE * settings.cores}GB",
        "walltime": settings.walltime,
        "queue": settings.queue,
        "account": settings.account,
        "interface": settings.interface,
        "job_name": "hydrodask",
        "job_extra_directives": list(settings.directives),
        "job_script_prologue": [*malloc_exports, *settings.prologue],
        "worker_extra_args": worker_args,
        "scheduler_options": scheduler_network | no_dashboard,
        "security": True,
        # The nodes read the keys from the working folder, which they must share.
        "shared_temp_directory": str(Path.cwd()),
        "silence_logs": logging.CRITICAL,
    }


def _check_job_script(script: str) -> None:
    """Ask SLURM whether it would accept the script.

    Dask submits in the background, where a refusal would go unseen.
    """
    trial = subprocess.run(["sbatch", "--test-only"], input=script, capture_output=True, text=True)
    if trial.returncode:
        reason = " ".join(trial.stderr.split())
        raise HydrodaskError(f"SLURM refuses the job: {reason}. Check [cluster.slurm].")


def wall_seconds(walltime: str) -> float:
    """Return a wall time in seconds, or infinity for no limit, which sbatch also writes as 0.

    The forms are those of sbatch: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S.
    """
    if walltime.lower() in ("infinite", "unlimited", "-1"):
        return math.inf
    match = re.fullmatch(r"(?:(?P<days>\d+)-)?(?P<clock>\d+(?::\d+){0,2})", walltime)
    if not match:
        raise HydrodaskError(
            f"The walltime '{walltime}' in [cluster.slurm] is not a length of time. Write it as "
            '"01:30:00", or with days as "2-00:00:00".'
        )
    numbers = [int(number) for number in match["clock"].split(":")]
    starts_with_hours = match["days"] or len(numbers) == 3
    units = (_HOUR, _MINUTE, 1) if starts_with_hours else (_MINUTE, 1)
    seconds = int(match["days"] or 0) * _DAY
    seconds += sum(number * unit for number, unit in zip(numbers, units, strict=False))
    if seconds == 0:
        return math.inf
    # SLURM rounds up to whole minutes.
    return _MINUTE * math.ceil(seconds / _MINUTE)


async def _replace_ending_jobs(cluster: Any, replace_after: float, several_workers: bool) -> None:
    """Submit a successor for each job that has worked `replace_after` seconds, or lost its workers.

    One that starts in time takes over what the retiring workers hold. A job that never gave a
    worker gets none, or a faulty prologue would flood the queue. Dask's own `adapt` does not
    notice the end of a job with several workers.
    """
    first_seen: dict[str, float] = {}
    last_seen: dict[str, float] = {}
    replaced: set[str] = set()
    while True:
        await asyncio.sleep(1)
        now = time.monotonic()
        for worker in cluster.scheduler.workers.values():
            # The workers of one job are named JOB-0, JOB-1 and so on; a lone one is named JOB.
            job = worker.name.rpartition("-")[0] if several_workers else worker.name
            first_seen.setdefault(job, now)
            last_seen[job] = now
        for job in first_seen.keys() & cluster.worker_spec.keys():
            is_gone = now - last_seen[job] > _ABSENT_SECONDS
            is_ending = now - first_seen[job] > replace_after
            if job not in replaced and (is_gone or is_ending):
                replaced.add(job)
                cluster.scale(jobs=len(cluster.worker_spec) + 1)
            if is_gone:
                del cluster.worker_spec[job]
                cluster.scale(jobs=len(cluster.worker_spec))
