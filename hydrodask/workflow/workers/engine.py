"""The engine runs tasks in this process, on a cluster that the run starts, or on the user's."""

import asyncio
import logging
import operator
import queue
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import dask
from dask.callbacks import Callback
from dask.system import CPU_COUNT
from dask.utils import format_bytes

from hydrodask.core.errors import HydrodaskError, RunError, redacted, warn
from hydrodask.core.execution import Result
from hydrodask.core.version import __version__
from hydrodask.io.storage.locations import Location, expand
from hydrodask.kernels.compile import COMPILING, tell_watchers
from hydrodask.workflow.settings import Cluster
from hydrodask.workflow.workers.checks import check_workers
from hydrodask.workflow.workers.frozen import watching_workers
from hydrodask.workflow.workers.launch import local_cluster, slurm_cluster

if TYPE_CHECKING:
    from distributed import Client

# Below this many sites, starting workers takes longer than the work.
MIN_SITES_FOR_CLUSTER = 20_000
# When no task has ended for this long, the engine checks that the cluster is still at work.
_QUIET_SECONDS = 2.0
# How long to wait for a busy scheduler to answer, and for the first local worker to start.
_BUSY_SCHEDULER_SECONDS = 120
_LOCAL_START_SECONDS = 120
# The run fails when workers are paused for want of memory, and none has worked for this long.
_PAUSED_SECONDS = 30
# Each task's figures, a few megabytes, wait in the scheduler's memory.
_TASKS_FOR_A_WORKER = 3
_POLL_SECONDS = 0.2
_CLOSE_SECONDS = 10
_log = logging.getLogger(__name__)
_RESUME = "Finished blocks are kept: run again to resume."
_LESS_MEMORY = "Start fewer workers (--workers), give each more memory, or draw fewer members."
# How Dask's scheduler starts its error when it cannot unpickle a graph.
_UNREADABLE_GRAPH = "Error during deserialization of the task graph"


@dataclass(frozen=True)
class Venue:
    """Where tasks run, and how to get workers there."""

    name: str
    start: Callable[[], AbstractContextManager[object]] | None
    """Returns a context that yields the cluster or address to connect to; None for this process."""
    worker_timeout: float
    """Seconds to wait for a worker."""


class TaskEngine(ExitStack):
    """Computes Dask graphs. It is a context manager that stops whatever it has started."""

    def __init__(
        self,
        settings: Cluster,
        starts_workers: bool = True,
        notify: Callable[[str], None] = _log.info,
    ) -> None:
        """`starts_workers` allows a local cluster that the settings did not ask for.

        `notify` is told of a silent worker at once, from another thread. A warning follows later.
        """
        super().__init__()
        self.settings = settings
        self.starts_workers = starts_workers
        self.notify = notify
        self.client: Any = None
        self.worker_timeout = 0.0
        self._warnings: queue.SimpleQueue[str] = queue.SimpleQueue()

    def venue(self, sites: int) -> Venue:
        """Return where work on this many sites runs. It starts nothing, so a dry run may ask."""
        settings = self.settings
        if settings.scheduler:
            address = settings.scheduler
            return Venue(redacted(address), lambda: nullcontext(address), settings.timeout)
        if settings.slurm and not settings.workers:
            return Venue("SLURM", partial(slurm_cluster, settings.slurm), settings.slurm.wait)
        if settings.workers or (self.starts_workers and sites >= MIN_SITES_FOR_CLUSTER):
            return Venue(
                "a local cluster", partial(local_cluster, settings.workers), _LOCAL_START_SECONDS
            )
        return Venue("this process", None, 0)

    def prepare(self, sites: int) -> None:
        """Connect to the cluster, starting it if need be, and wait for its first worker.

        It does nothing if the engine is connected already, or if the work runs in this process.
        """
        venue = self.venue(sites)
        if self.client is not None or venue.start is None:
            return
        _log.info("running on %s", venue.name)
        self.enter_context(_silence_logs())
        # Once the engine has been closed, the next job of a batch connects anew.
        self.callback(setattr, self, "client", None)
        target = self.enter_context(venue.start())
        self.worker_timeout = venue.worker_timeout
        self.client = self._connect(target)
        self.enter_context(watching_workers(self.client, self._report_worker))
        with self._explain_failures():
            self.client.subscribe_topic(COMPILING, tell_watchers)
            started = time.monotonic()
            while not self._has_workers(since=started):
                time.sleep(_POLL_SECONDS)

    def check(self, work: Location, inputs: Sequence[Location]) -> None:
        """Check that remote workers have this hydrodask, can write to `work`, and see `inputs`."""
        if self.client is None or self.is_local:
            return
        with self._explain_failures():
            check_workers(self.client, work, inputs)

    @property
    def is_local(self) -> bool:
        """Whether the work runs on this machine, and so has this process's code and files."""
        settings = self.settings
        uses_slurm = settings.slurm and not settings.workers
        return not settings.scheduler and not uses_slurm

    def worker_count(self) -> int:
        if self.client is None:
            return 0
        with self._explain_failures():
            return len(self.client.nthreads())

    def describe(self) -> str:
        """Say where the work runs, for run.json."""
        if self.client is None:
            return "this process"
        return f"{self.worker_count()} workers at {redacted(self.client.scheduler.address)}"

    def compute(self, result: object, parts: Sequence[Any], advance: Callable[[], None]) -> object:
        """Return the value of a delayed `result`, and call `advance` as each of `parts` ends.

        If `result` is a list, its items come straight here, and are never together on a worker.
        """
        if self.client is None:
            return _compute_on_threads(result, parts, advance)
        if isinstance(result, list):
            return self._compute_on_cluster(result, parts, advance)
        return self._compute_on_cluster([result], parts, advance)[0]

    def in_order(self, tasks: Iterable[Callable[[], Result]]) -> Iterator[Result]:
        """Yield the tasks' results in order. Each task is taken up only shortly before its turn."""
        if self.client is None:
            yield from _in_order_on_threads(tasks)
            return
        most_running = _TASKS_FOR_A_WORKER * max(self.worker_count(), 1)
        running: deque[Any] = deque()
        try:
            for task in tasks:
                with self._explain_failures():
                    running.append(self.client.submit(operator.call, task, pure=False))
                if len(running) > most_running:
                    yield self._take_first(running)
            while running:
                yield self._take_first(running)
        finally:
            for future in running:
                future.release()

    def _take_first(self, running: deque[Any]) -> Any:
        """Wait for the first of some futures, remove it, and return its value."""
        with self._explain_failures():
            (value,) = self._fetch_values([running[0]])
        running.popleft().release()
        return value

    def _compute_on_cluster(
        self, results: list[Any], parts: Sequence[Any], advance: Callable[[], None]
    ) -> list[object]:
        """Return the value of each of `results`, and call `advance` as each of `parts` ends."""
        with self._explain_failures():
            futures = self.client.compute([*results, *parts])
            result_keys = {future.key for future in futures[: len(results)]}
            part_keys = {future.key for future in futures[len(results) :]}
            try:
                for future in self._as_completed(list(set(futures))):
                    if future.status in ("error", "cancelled"):
                        future.result()  # This raises the task's error.
                    if future.key in part_keys:
                        advance()
                    if future.key not in result_keys:
                        # Its worker may drop the value, once the results are done with it.
                        future.release()
                return self._fetch_values(futures[: len(results)])
            finally:
                # A traceback would keep them alive, and their tasks running.
                for future in futures:
                    future.release()

    def _fetch_values(self, futures: list[Any]) -> list[object]:
        """Bring the values of finished futures to this process.

        A value is computed again if its worker has been lost, so this wait is watched too.
        """

        async def fetch() -> list[object]:
            return [await future for future in futures]

        fetching = asyncio.run_coroutine_threadsafe(fetch(), self.client.loop.asyncio_loop)
        # If the wait is given up, releasing the futures ends the fetch.
        values: list[object] = next(self._as_completed([fetching])).result()
        return values

    def _as_completed(self, futures: list[Any]) -> Iterator[Any]:
        """Yield each future as it ends.

        Unlike Dask's own function, it gives up when the scheduler, the workers or memory are gone.
        """
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(ended.put)
        remaining = len(futures)
        last_had_workers = last_progress = time.monotonic()
        while remaining:
            try:
                future = ended.get(timeout=_QUIET_SECONDS)
            except queue.Empty:
                future = None
            if future is not None:
                yield future
                remaining -= 1
                last_had_workers = last_progress = time.monotonic()
                continue
            if self._has_workers(since=last_had_workers):
                last_had_workers = time.monotonic()
            if not self._is_stalled(since=last_progress):
                last_progress = time.monotonic()

    def _is_stalled(self, since: float) -> bool:
        """Return whether some workers are paused and none is busy. Raise if that lasts too long.

        Dask pauses a worker that is short of memory, for ever if need be. `since` is when the work
        last moved.
        """
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        paused = [worker for worker in workers if worker["status"] == "paused"]
        task_counts = [worker["metrics"].get("task_counts", {}) for worker in workers]
        # A block that waits for object storage is "long-running".
        busy = any(counts.get("executing") or counts.get("long-running") for counts in task_counts)
        if busy or not paused:
            return False
        if time.monotonic() - since > _PAUSED_SECONDS:
            raise RunError(
                f"Memory ran out: {len(paused)} of {len(workers)} workers, with "
                f"{format_bytes(paused[0]['memory_limit'])} each, have been paused for "
                f"{_PAUSED_SECONDS:g} s. {_LESS_MEMORY} {_RESUME}"
            )
        return True

    def _has_workers(self, since: float) -> bool:
        """Return whether the cluster has a worker. Raise if it has had none for too long.

        `since` is when it last had one, or when the wait for the first began.
        """
        client = self.client
        if client.status != "running":
            raise CancelledError
        if client.sync(client.scheduler.ncores, callback_timeout=_BUSY_SCHEDULER_SECONDS):
            return True
        if time.monotonic() - since > self.worker_timeout:
            raise RunError(
                f"The cluster has had no worker for {self.worker_timeout:g} s. Start some, or "
                f"wait longer. {_RESUME}"
            )
        return False

    def _report_worker(self, message: str) -> None:
        """Tell the user of a silent worker at once, and queue the same message as a warning.

        The warning is given later in the run's own thread, where nothing else is catching warnings.
        """
        self._warnings.put(message)
        self.notify(message)

    @contextmanager
    def _explain_failures(self) -> Iterator[None]:
        """Turn Dask's failures into errors that name the remedy, and give the queued warnings."""
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        address = redacted(self.settings.scheduler or "the cluster")
        try:
            yield
        except KilledWorker:
            raise RunError(
                "One block killed several workers, as a rule for want of memory. "
                f"{_LESS_MEMORY} {_RESUME}"
            ) from None
        except Exception as error:
            is_connection_error = isinstance(error, CancelledError | CommClosedError | TimeoutError)
            if is_connection_error or self.client.status != "running":
                self.close()
                raise RunError(
                    f"The connection to the scheduler at {address} was lost. {_RESUME}"
                ) from None
            if _UNREADABLE_GRAPH in str(error):
                reason = f" ({redacted(str(error.__cause__))})" if error.__cause__ else ""
                raise HydrodaskError(
                    f"The scheduler at {address} cannot load the work{reason}. Install hydrodask "
                    f"{__version__} there too, with the Python and libraries of the workers, and "
                    "start it again."
                ) from None
            raise
        finally:
            while not self._warnings.empty():
                warn(self._warnings.get())

    def _connect(self, target: object) -> "Client":
        """Return a client of a cluster or a scheduler's address. It closes with the engine."""
        from distributed import Client, Security

        settings = self.settings
        security = None
        if settings.scheduler and settings.tls_ca:
            tls_files = (settings.tls_ca, settings.tls_cert, settings.tls_key)
            expand(file for file in tls_files if file)  # This refuses a file that is missing.
            security = Security(
                require_encryption=True,
                tls_ca_file=settings.tls_ca,
                tls_client_cert=settings.tls_cert,
                tls_client_key=settings.tls_key,
            )
        try:
            client = Client(
                target,
                timeout=settings.timeout,
                security=security,
                set_as_default=False,
                # Elsewhere a firewall may hide the workers, so results come by the scheduler.
                direct_to_workers=self.is_local,
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            tls_advice = ", and tls_ca and tls_cert" if str(target).startswith("tls") else ""
            raise HydrodaskError(
                f"No Dask scheduler answers at {redacted(str(target))} ({redacted(str(error))}). "
                f"Check the address{tls_advice}, or leave out --scheduler to run on this machine."
            ) from None
        self.callback(_close_client, client)
        return client


@contextmanager
def explain_memory_errors() -> Iterator[None]:
    """Turn a MemoryError into an error that names the remedies."""
    try:
        yield
    except MemoryError:
        raise RunError(
            "Memory ran out. Close other programs, start fewer workers (--workers), draw fewer "
            f"members, or take a smaller region. {_RESUME}"
        ) from None


def _compute_on_threads(
    result: object, parts: Sequence[Any], advance: Callable[[], None]
) -> object:
    part_keys = {part.key for part in parts}

    def after_task(key: object, *_: object) -> None:
        if key in part_keys:
            advance()

    with Callback(posttask=after_task):
        return dask.compute(result, scheduler="threads")[0]


def _in_order_on_threads(tasks: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    with ThreadPoolExecutor(CPU_COUNT) as pool:
        running: deque[Future[Result]] = deque()
        for task in tasks:
            running.append(pool.submit(task))
            if len(running) > CPU_COUNT:
                yield running.popleft().result()
        yield from (future.result() for future in running)


def _close_client(client: Any) -> None:
    with suppress(OSError, CancelledError):
        client.close(timeout=_CLOSE_SECONDS)


@contextmanager
def _silence_logs() -> Iterator[None]:
    """Silence logging, unless ours was asked for. Dask's failures come back as exceptions too."""
    previous_level = logging.root.manager.disable
    if not _log.isEnabledFor(logging.INFO):
        logging.disable()
    try:
        yield
    finally:
        logging.disable(previous_level)
