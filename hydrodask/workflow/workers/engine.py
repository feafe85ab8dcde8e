"""Where tasks run: in this process, on a cluster that the run starts, or on the user's."""

import asyncio
import logging
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import dask
from dask.callbacks import Callback
from dask.utils import format_bytes

from hydrodask.core.errors import HydrodaskError, RunError, redacted, warn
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
WORTH_A_CLUSTER = 20_000
_QUIET_SECONDS = 2.0
_BUSY_SCHEDULER_SECONDS = 120
_LOCAL_START_SECONDS = 120
_PAUSED_SECONDS = 30
_log = logging.getLogger(__name__)
_RESUME = "Finished blocks are kept: run again to resume."
_LESS_MEMORY = "Start fewer workers (--workers), give each more memory, or draw fewer members."
# How Dask's scheduler starts its error when it cannot unpickle a graph.
_UNREADABLE_GRAPH = "Error during deserialization of the task graph"


@dataclass(frozen=True)
class Venue:
    name: str
    start: Callable[[], AbstractContextManager[object]] | None
    """Gives what a client connects to. This process needs none."""
    patience: float
    """Seconds to wait for a worker."""


class Engine(ExitStack):
    """Runs delayed tasks. Leaving it stops whatever it started."""

    def __init__(
        self,
        settings: Cluster,
        starts_workers: bool = True,
        notify: Callable[[str], None] = _log.info,
    ) -> None:
        """`starts_workers` allows a local cluster that the settings did not ask for.

        `notify` hears of a silent worker at once, in another thread. A warning follows.
        """
        super().__init__()
        self.settings = settings
        self.starts_workers = starts_workers
        self.notify = notify
        self.client: Any = None
        self.patience = 0.0
        self._warnings: queue.SimpleQueue[str] = queue.SimpleQueue()

    def venue(self, sites: int) -> Venue:
        """Where work on so many sites runs. A dry run asks here too."""
        settings = self.settings
        if settings.scheduler:
            address = settings.scheduler
            return Venue(redacted(address), lambda: nullcontext(address), settings.timeout)
        if settings.slurm and not settings.workers:
            return Venue("SLURM", partial(slurm_cluster, settings.slurm), settings.slurm.wait)
        if settings.workers or (self.starts_workers and sites >= WORTH_A_CLUSTER):
            return Venue(
                "a local cluster", partial(local_cluster, settings.workers), _LOCAL_START_SECONDS
            )
        return Venue("this process", None, 0)

    def prepare(self, sites: int) -> None:
        """Connect, or start workers if the work is worth it."""
        venue = self.venue(sites)
        if self.client is not None or venue.start is None:
            return
        _log.info("running on %s", venue.name)
        self.enter_context(_quiet_logs())
        self.callback(setattr, self, "client", None)
        target, self.patience = self.enter_context(venue.start()), venue.patience
        self.client = self._connect(target)
        self.enter_context(watching_workers(self.client, self._report))
        with self._failures():
            self.client.subscribe_topic(COMPILING, tell_watchers)
            since = time.monotonic()
            while not self._has_workers(since):
                time.sleep(0.2)

    def check(self, work: Location, sources: Sequence[Location]) -> None:
        """That every worker has this hydrodask, can write to `work`, and can see the sources."""
        if self.client is None or self.is_local:
            return
        with self._failures():
            check_workers(self.client, work, sources)

    @property
    def is_local(self) -> bool:
        """Workers that are started on this machine have this process's code and files."""
        settings = self.settings
        return not settings.scheduler and bool(settings.workers or not settings.slurm)

    def workers(self) -> int:
        if self.client is None:
            return 0
        with self._failures():
            return len(self.client.nthreads())

    def describe(self) -> str:
        if self.client is None:
            return "this process"
        return f"{self.workers()} workers at {redacted(self.client.scheduler.address)}"

    def compute(
        self, result: object, steps: Sequence[object], advance: Callable[[], None]
    ) -> object:
        """The value of `result`, calling `advance` as each of `steps` ends.

        The items of a list come straight here, and are never together on a worker.
        """
        ticks = [dask.delayed(_nothing)(step) for step in steps]
        if self.client is None:
            keys = {tick.key for tick in ticks}
            with Callback(posttask=lambda key, *_: advance() if key in keys else None):
                return dask.compute(result, *ticks, scheduler="threads")[0]
        wanted = result if isinstance(result, list) else [result]
        with self._failures():
            futures = self.client.compute([*wanted, *ticks])
            ticking = {future.key for future in futures[len(wanted) :]}
            try:
                for future in self._as_completed(futures):
                    if future.status in ("error", "cancelled"):
                        future.result()
                    if future.key in ticking:
                        advance()
                values = self._values(futures[: len(wanted)])
                return values if isinstance(result, list) else values[0]
            finally:
                # A traceback would keep them alive, and their tasks running.
                for future in futures:
                    future.release()

    def _values(self, futures: list[Any]) -> list[object]:
        """A value is computed again if its worker is lost by now, so this wait is watched too."""

        async def fetch() -> list[object]:
            return [await future for future in futures]

        fetching = asyncio.run_coroutine_threadsafe(fetch(), self.client.loop.asyncio_loop)
        # If the wait is given up, releasing the futures ends the fetch.
        values: list[object] = next(self._as_completed([fetching])).result()
        return values

    def _as_completed(self, futures: list[Any]) -> Iterator[Any]:
        """Unlike Dask's own, it gives up when the scheduler, the workers or memory are gone."""
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(ended.put)
        left = len(futures)
        staffed = moving = time.monotonic()
        while left:
            with suppress(queue.Empty):
                yield ended.get(timeout=_QUIET_SECONDS)
                left -= 1
                staffed = moving = time.monotonic()
                continue
            if self._has_workers(staffed):
                staffed = time.monotonic()
            if not self._is_stalled(moving):
                moving = time.monotonic()

    def _is_stalled(self, since: float) -> bool:
        """Dask pauses a worker that is short of memory, for ever if need be. Raises in the end."""
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        paused = [worker for worker in workers if worker["status"] == "paused"]
        busy = any(worker["metrics"].get("task_counts", {}).get("executing") for worker in workers)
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
        """Raises once there has been none for too long."""
        client, patience = self.client, self.patience
        if client.status != "running":
            raise CancelledError
        if client.sync(client.scheduler.ncores, callback_timeout=_BUSY_SCHEDULER_SECONDS):
            return True
        if time.monotonic() - since > patience:
            raise RunError(
                f"The cluster has had no worker for {patience:g} s. Start some, or wait longer. "
                f"{_RESUME}"
            )
        return False

    def _report(self, message: str) -> None:
        """The warning waits for the run's own thread, where nothing else is catching warnings."""
        self._warnings.put(message)
        self.notify(message)

    @contextmanager
    def _failures(self) -> Iterator[None]:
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
            if (
                isinstance(error, CancelledError | CommClosedError | TimeoutError)
                or self.client.status != "running"
            ):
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
        from distributed import Client, Security

        settings, security = self.settings, None
        if settings.scheduler and settings.tls_ca:
            expand(filter(None, (settings.tls_ca, settings.tls_cert, settings.tls_key)))
            security = Security(
                require_encryption=True,
                tls_ca_file=settings.tls_ca,
                tls_client_cert=settings.tls_cert,
                tls_client_key=settings.tls_key,
            )
        try:
            client = Client(
                target, timeout=settings.timeout, security=security, set_as_default=False
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            secured = ", and tls_ca and tls_cert" if str(target).startswith("tls") else ""
            raise HydrodaskError(
                f"No Dask scheduler answers at {redacted(str(target))} ({redacted(str(error))}). "
                f"Check the address{secured}, or leave out --scheduler to run on this machine."
            ) from None
        self.callback(_close, client)
        return client


@contextmanager
def memory_faults() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise RunError(
            "Memory ran out. Close other programs, start fewer workers (--workers), draw fewer "
            f"members, or take a smaller region. {_RESUME}"
        ) from None


def _close(client: Any) -> None:
    with suppress(OSError, CancelledError):
        client.close(timeout=10)


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Failures come back as exceptions, and are reported once."""
    before = logging.root.manager.disable
    if not _log.isEnabledFor(logging.INFO):
        logging.disable()
    try:
        yield
    finally:
        logging.disable(before)


def _nothing(_: object) -> None:
    return None
