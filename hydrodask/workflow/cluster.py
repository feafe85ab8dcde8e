"""Where tasks run: in this process, on a local cluster, or on the user's."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from dask.callbacks import Callback
from dask.system import CPU_COUNT

from hydrodask.core.errors import HydrodaskError
from hydrodask.core.secrets import redacted
from hydrodask.workflow.settings import Cluster

LOOPBACK = "127.0.0.1"
# Below this many sites, starting workers takes longer than the work.
_WORTH_A_CLUSTER = 1000
# Dask has freed memory handed straight back to the system, which costs a page fault on every
# reuse: a third of a bulletin's time. Blocks are bounded, so workers can keep it.
_MALLOC = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 256 << 20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 32 << 20,
}


class Engine(ExitStack):
    """Runs delayed tasks. Leaving it stops whatever it started."""

    def __init__(self, settings: Cluster) -> None:
        super().__init__()
        self.settings = settings
        self.client: Any = None

    def prepare(self, sites: int) -> None:
        """Connect, or start workers if the work is worth it."""
        if self.client is not None:
            return
        if self.settings.scheduler:
            self.client = self._connect(self.settings.scheduler)
        elif self.settings.workers or sites >= _WORTH_A_CLUSTER:
            self.client = self._connect(self._local_cluster())

    def describe(self) -> str:
        if self.client is None:
            return "this process"
        return f"{len(self.client.nthreads())} workers at {redacted(self.client.scheduler.address)}"

    def compute(self, result: Any, steps: Sequence[Any], advance: Callable[[], None]) -> Any:
        """The value of `result`, calling `advance` as each of `steps` ends."""
        ticks = [dask.delayed(_nothing)(step) for step in steps]
        if self.client is None:
            keys = {tick.key for tick in ticks}
            with Callback(posttask=lambda key, *_: advance() if key in keys else None):
                return dask.compute(result, *ticks, scheduler="threads")[0]
        from distributed import as_completed

        final, *futures = self.client.compute([result, *ticks])
        for future in as_completed(futures, loop=self.client.loop):
            future.result()
            advance()
        return final.result()

    def _local_cluster(self) -> Any:
        from distributed import LocalCluster

        self.enter_context(_quiet_logs())
        self.enter_context(dask.config.set(_MALLOC))
        return self.enter_context(
            LocalCluster(
                n_workers=self.settings.workers or CPU_COUNT,
                threads_per_worker=1,
                host=LOOPBACK,
                # Dask serves HTTP even with no dashboard, and by default on every interface.
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
                worker_dashboard_address=f"{LOOPBACK}:0",
                dashboard=False,
                silence_logs=logging.CRITICAL,
            )
        )

    def _connect(self, target: Any) -> Any:
        from distributed import Client

        self.enter_context(_quiet_logs())
        try:
            client = Client(target, timeout=self.settings.timeout, set_as_default=False)
        except (OSError, ValueError) as error:
            raise HydrodaskError(
                f"No Dask scheduler answers at {redacted(str(target))} ({redacted(str(error))}). "
                "Check the address, or leave out --scheduler to run on this machine."
            ) from None
        return self.enter_context(client)


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Failures come back as exceptions, and are reported once."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _nothing(_: object) -> None:
    return None
