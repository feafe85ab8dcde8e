"""A watch finds workers that have stopped answering, and frees the blocks of the frozen ones.

A worker falls silent when it is frozen, but also while a task holds Python's lock. Only its own
machine can tell the two apart, so a worker that is not seen to be frozen is left alone. A nanny is
the process by which Dask starts and stops a worker.
"""

import asyncio
import logging
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from hydrodask.core.errors import redacted

_LOOK_SECONDS = 2.0
# Looks are counted, not seconds: while this process or the scheduler is held up, all seem silent.
_SILENT_LOOKS = 10
# The time for a machine to answer, and for a nanny to end its worker, which takes it 4 s.
_ANSWER_SECONDS = 10.0
_STOPPED = (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)
_log = logging.getLogger(__name__)

# What the scheduler knows of each worker, by address.
Workers = Mapping[str, Mapping[str, Any]]


@contextmanager
def watching_workers(client: Any, notify: Callable[[str], None]) -> Iterator[None]:
    """Watch the client's workers meanwhile, and call `notify` with a message on a silent one.

    The watch runs in the client's own thread, so that it frees any call that waits for a worker.
    """
    watch = asyncio.run_coroutine_threadsafe(_Watch(client, notify).run(), client.loop.asyncio_loop)
    try:
        yield
    finally:
        watch.cancel()


class _Watch:
    """Looks at the workers' heartbeats at intervals, and examines the workers that fall silent."""

    def __init__(self, client: Any, notify: Callable[[str], None]) -> None:
        self.client = client
        self.notify = notify
        self.heartbeats: dict[str, float] = {}
        """The time of each worker's last heartbeat, by the scheduler's clock."""
        self.silent_looks: dict[str, int] = {}
        """For each silent worker, how many looks in a row have found no new heartbeat."""
        self.greetings: dict[str, asyncio.Task[bool]] = {}
        """For each worker with a nanny, whether that answered when the worker was first seen."""

    async def run(self) -> None:
        while self.client.status == "running":
            try:
                workers = await self._workers()
                self._greet_nannies(workers)
                silent = self._due_for_examination(workers)
                await asyncio.gather(*(self._examine(address, workers) for address in silent))
            except Exception:
                # The watch must go on. A lost scheduler is the engine's to report.
                _log.debug("A look at the workers failed:", exc_info=True)
            await asyncio.sleep(_LOOK_SECONDS)

    async def _workers(self) -> Workers:
        workers: Workers = (await self.client.scheduler.identity())["workers"]
        return workers

    def _greet_nannies(self, workers: Workers) -> None:
        """Ask each new worker's nanny a question, to learn whether it can be reached at all."""
        for address, worker in workers.items():
            if worker["nanny"] and address not in self.greetings:
                self.greetings[address] = asyncio.create_task(self._nanny_answers(address))

    async def _nanny_answers(self, address: str) -> bool:
        with suppress(Exception):
            return await self._ask(address, _child_is_stopped, nanny=True) is not None
        return False

    def _due_for_examination(self, workers: Workers) -> list[str]:
        """Count this look, and return the workers that have been silent for long enough.

        One that stays silent is due again every `_SILENT_LOOKS` looks.
        """
        heartbeats = {address: worker["last_seen"] for address, worker in workers.items()}
        self.silent_looks = {
            address: self.silent_looks.get(address, 0) + 1
            for address, heartbeat in heartbeats.items()
            if heartbeat == self.heartbeats.get(address)
        }
        self.heartbeats = heartbeats
        return [
            address for address, looks in self.silent_looks.items() if looks % _SILENT_LOOKS == 0
        ]

    async def _examine(self, address: str, workers: Workers) -> None:
        """Restart a silent worker if it is frozen, or else say once that it may only be busy."""
        frozen = await self._is_frozen(address, workers)
        latest = (await self._workers()).get(address)
        if latest is None or latest["last_seen"] != self.heartbeats[address]:
            return  # It has left or answered meanwhile.
        worker = f"The worker at {redacted(address)}"
        if frozen:
            self.notify(
                f"{worker} is frozen. It is restarted if it can be, and its blocks go to the "
                "others. If this happens again, check its machine."
            )
            # The scheduler does the same when it gives a worker up. The client's own method
            # refuses a worker that has no nanny.
            await self.client.scheduler.restart_workers(
                workers=[address],
                timeout=_ANSWER_SECONDS,
                wait_for_workers=False,
                on_error="return",
                stimulus_id=f"hydrodask-frozen-{uuid.uuid4().hex}",
            )
        elif self.silent_looks[address] == _SILENT_LOOKS:
            self.notify(
                f"{worker} has not answered for {_SILENT_LOOKS * _LOOK_SECONDS:g} s, and may only "
                "be busy. The run waits until it answers or Dask gives it up. If it hangs, end "
                "its process: its blocks then go to the others."
            )

    async def _is_frozen(self, address: str, workers: Workers) -> bool:
        """Return whether the worker's process is stopped, or nothing on its machine answers.

        It asks the worker's nanny, then this machine, and then another worker on the same host.
        """
        worker = workers[address]
        if worker["nanny"]:
            with suppress(OSError):
                return bool(await self._ask(address, _child_is_stopped, nanny=True))
        stopped = await asyncio.to_thread(_listener_is_stopped, address)
        if stopped is not None:
            return stopped
        for neighbour, other in workers.items():
            if other["host"] == worker["host"] and neighbour not in self.silent_looks:
                with suppress(OSError):
                    return bool(await self._ask(neighbour, _listener_is_stopped, address))
                break
        # The machine has gone silent if its nanny used to answer. Otherwise a firewall may hide it.
        return address in self.greetings and await self.greetings[address]

    async def _ask(
        self,
        address: str,
        question: Callable[..., bool | None],
        *arguments: str,
        nanny: bool = False,
    ) -> bool | None:
        """Call a function on a worker or its nanny, and return the answer if it is True or False.

        Silence is raised as an OSError.
        """
        asking = self.client.run(
            question, *arguments, workers=[address], nanny=nanny, on_error="return"
        )
        try:
            answer = (await asyncio.wait_for(asking, _ANSWER_SECONDS))[address]
        except KeyError:
            return None  # The worker has left.
        if isinstance(answer, OSError):
            raise answer
        return answer if isinstance(answer, bool) else None


def _child_is_stopped(dask_worker: Any) -> bool:
    """On a nanny, return whether its worker is stopped. Dask passes the nanny as `dask_worker`."""
    return psutil.Process(dask_worker.pid).status() in _STOPPED


def _listener_is_stopped(address: str) -> bool | None:
    """Return whether the process that listens at a worker's address is stopped.

    The answer is None if this machine shows no such process.
    """
    from distributed.comm import get_address_host_port

    host_and_port = get_address_host_port(address)
    with suppress(psutil.Error):
        for connection in psutil.net_connections("tcp"):
            is_listening = connection.status == psutil.CONN_LISTEN
            if is_listening and connection.laddr == host_and_port and connection.pid:
                return psutil.Process(connection.pid).status() in _STOPPED
    return None
