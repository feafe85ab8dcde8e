"""Lets a worker read and compute its next block while it waits for object storage."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from hydrodask.io.storage.locations import Location

# Only one block at a time gives up its place, or slow storage would fill a worker's memory.
_waiting = threading.Lock()


@contextmanager
def while_waiting(place: Location) -> Iterator[None]:
    """Give up this task's place in its worker's pool, for the task's last step of writing.

    Writing to a disk keeps the processor busy, so there it changes nothing.
    """
    # Where `distributed` has not been imported there is no worker, and it is slow to import.
    distributed = sys.modules.get("distributed")
    if place.is_local or distributed is None or not _waiting.acquire(blocking=False):
        yield
        return
    try:
        with suppress(ValueError):  # This is no worker's task.
            distributed.secede()
        yield
    finally:
        _waiting.release()
