"""Finds workers that have stopped answering, and frees the blocks of those that are frozen.

A worker falls silent when it is frozen, but also while a task holds Python's lock. Only its own
machine can tell the two apart, so a worker that is not seen to be frozen is left alone.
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
# For a machine to answer, and for a nanny to end its worker, which takes it 4 s.
_ANSWER_SECONDS = 10.0
_STOPPED = (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)
_log = logging.getLogger(__name__)

# What the scheduler knows of each worker, by address.
Workers = Mapping[str, Mapping[str, Any]]


@contextmanager
def watching_workers(client: Any, say: Callable[[str], None]) -> Iterator[None]:
    """It works in the client's own thread, so that it frees any call that waits for a worker."""
    watch = asyncio.run_coroutine_threadsafe(_Watch(client, say).run(), client.loop.asyncio_loop)
    try:
        yield
    finally:
        watch.cancel()


class _Watch:
    def __init__(self, client: Any, say: Callable[[str], None]) -> None:
        self.client = client
        self.say = say
        self.heartbeats: dict[str, float] = {}
        """The time of each worker's last, by the scheduler's clock."""
        self.silent_looks: dict[str, int] = {}
        self.greetings: dict[str, asyncio.Task[bool]] = {}
        """For each worker with a nanny, whether that answered when the worker was first seen."""

    async def run(self) -> None:
        while self.client.status == "running":
            try:
                workers = await self._workers()
                self._greet_nannies(workers)
                silent = self._silent(workers)
                await asyncio.gather(*(self._examine(address, workers) for address in silent))
            except Exception:
                # The watch must go on. A lost scheduler is the engine's to report.
                _log.debug("A look at the workers failed:", exc_info=True)
            await asyncio.sleep(_LOOK_SECONDS)

    async def _workers(self) -> Workers:
        workers: Workers = (await self.client.scheduler.identity())["workers"]
        return workers

    def _greet_nannies(self, workers: Workers) -> None:
        for address, worker in workers.items():
            if worker["nanny"] and address not in self.greetings:
                self.greetings[address] = asyncio.create_task(self._nanny_answers(address))

    async def _nanny_answers(self, address: str) -> bool:
        with suppress(Exception):
            return await self._ask(address, _child_is_stopped, nanny=True) is not None
        return False

    def _silent(self, workers: Workers) -> list[str]:
        """Those that are due to be examined. One that stays silent is due again and again."""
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
        frozen = await self._is_frozen(address, workers)
        now = (await self._workers()).get(address)
        if now is None or now["last_seen"] != self.heartbeats[address]:
            return  # It has left or answered meanwhile.
        worker = f"The worker at {redacted(address)}"
        if frozen:
            self.say(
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
            self.say(
                f"{worker} has not answered for {_SILENT_LOOKS * _LOOK_SECONDS:g} s, and may only "
                "be busy. The run waits until it answers or Dask gives it up. If it hangs, end "
                "its process: its blocks then go to the others."
            )

    async def _is_frozen(self, address: str, workers: Workers) -> bool:
        """Whether its process is stopped, or nothing on its machine answers."""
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
        self, address: str, question: Callable[..., bool | None], *about: str, nanny: bool = False
    ) -> bool | None:
        """The answer of a worker or its nanny, if it has one. Its silence is an OSError."""
        asking = self.client.run(
            question, *about, workers=[address], nanny=nanny, on_error="return"
        )
        try:
            answer = (await asyncio.wait_for(asking, _ANSWER_SECONDS))[address]
        except KeyError:
            return None  # The worker has left.
        if isinstance(answer, OSError):
            raise answer
        return answer if isinstance(answer, bool) else None


def _child_is_stopped(dask_worker: Any) -> bool:
    """On a nanny, which Dask passes under this name."""
    return psutil.Process(dask_worker.pid).status() in _STOPPED


def _listener_is_stopped(address: str) -> bool | None:
    """Of the process that listens at a worker's address. None if this machine shows none."""
    from distributed.comm import get_address_host_port

    place = get_address_host_port(address)
    with suppress(psutil.Error):
        for link in psutil.net_connections("tcp"):
            if link.status == psutil.CONN_LISTEN and link.laddr == place and link.pid:
                return psutil.Process(link.pid).status() in _STOPPED
    return None
