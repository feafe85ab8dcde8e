"""One writer at a time for an output."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from hydrodask.core.errors import HydrodaskError
from hydrodask.io.storage.lease import leased
from hydrodask.io.storage.locations import Location

Confirm = Callable[[], None]
"""Raises if the lock is no longer held. Call it before each step that another run would mind."""


def always_held() -> None:
    """A lock on a disk is held as long as its process lives."""


@contextmanager
def exclusive(lock: Location, what: Location) -> Iterator[Confirm]:
    """A folder that holds nothing but the lock at the end goes with it."""
    refusal = HydrodaskError(
        f"Another run is writing to {what}. Wait for it to end, or choose another output."
    )
    if lock.is_local:
        with _locked(lock, refusal):
            yield always_held
    else:
        with leased(lock, what, refusal) as confirm:
            yield confirm


@contextmanager
def _locked(lock: Location, refusal: Exception) -> Iterator[None]:
    """The system frees the lock if its holder dies."""
    lock.path.parent.mkdir(parents=True, exist_ok=True)
    guard = filelock.FileLock(lock.path, timeout=0)
    try:
        guard.acquire()
    except filelock.Timeout:
        raise refusal from None
    try:
        yield
    finally:
        # Removing a lock that another run has just taken would let a third in. So it is removed
        # while held; Windows refuses that, and for the same reason is safe afterwards.
        refused = not _remove_if_alone(lock.path)
        guard.release()
        if refused:
            _remove_if_alone(lock.path)


def _remove_if_alone(lock: Path) -> bool:
    """False if the system refuses."""
    try:
        if all(path == lock for path in lock.parent.iterdir()):
            lock.unlink(missing_ok=True)
            lock.parent.rmdir()
    except OSError as error:
        return not isinstance(error, PermissionError)
    return True
