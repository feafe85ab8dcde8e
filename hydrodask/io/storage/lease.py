"""A claim on an output in object storage, which has no locks.

The holder keeps renewing a note that says who it is. Each write names the version of the note
that it replaces, so of two runs that try at once, only one succeeds.
"""

import errno
import json
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import psutil

from hydrodask.core.errors import RunError
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.transfer_faults import causes

LEASE_SECONDS = 120
_RENEWALS_PER_LEASE = 8
# S3 asks for another try when two requests for one key overlap.
_TRIES = 3
# These mean that the requests overlapped, or that the note is not the version that was named.
_CONFLICT_STATUSES = (409, 412)


class LostClaim(RunError):
    """Another run has taken the output over."""


@contextmanager
def leased(place: Location, output: Location, refusal: Exception) -> Iterator[Callable[[], None]]:
    """Hold the note at `place`. It yields a function that raises if another run has taken it."""
    lease = _Lease(place, output)
    if not lease.take():
        raise refusal
    released = threading.Event()

    def keep_renewing() -> None:
        while not released.wait(LEASE_SECONDS / _RENEWALS_PER_LEASE):
            # Storage libraries share no base exception, and the next try may get through.
            with suppress(Exception):
                lease.renew()

    renewing = threading.Thread(target=keep_renewing, daemon=True)
    renewing.start()
    try:
        yield lease.renew
    finally:
        released.set()
        renewing.join()
        # A note that stays lapses by itself.
        with suppress(Exception):
            lease.release()


@dataclass(frozen=True)
class Claim:
    """A process's claim, in a form that its workers can check without renewing it."""

    place: Location
    output: Location
    host: str = field(default_factory=socket.gethostname)
    process: int = field(default_factory=os.getpid)

    def require_held(self) -> None:
        """Raise LostClaim unless the note at `place` still names that process."""
        (note,) = self.place.parent.read_if_there([self.place.name])
        if note is None or json.loads(note)[:2] != [self.host, self.process]:
            raise _lost_claim_error(self.output)


def _lost_claim_error(output: Location) -> LostClaim:
    return LostClaim(
        f"This run lost its claim on {output}, as happens when it stalls for {LEASE_SECONDS} s and "
        "another run takes over. It has stopped writing there. Run again once the other has ended."
    )


@dataclass(frozen=True)
class _Note:
    """One version of the note. Its content is the holder's host, process id and last renewal."""

    content: bytes
    etag: str | None
    """S3's name for this version. Other services get no condition."""

    @property
    def has_lapsed(self) -> bool:
        """Whether the note is unreadable or too old, or its holder on this machine has died."""
        try:
            host, process, renewed = json.loads(self.content)
        except (ValueError, TypeError):
            return True
        died = host == socket.gethostname() and not psutil.pid_exists(process)
        return died or time.time() - renewed > LEASE_SECONDS


class _Lease:
    """This run's side of the claim whose note is at `place`."""

    def __init__(self, place: Location, output: Location) -> None:
        self.place = place
        self.output = output
        # Every note that was sent is kept, since one may have arrived although its answer was lost.
        self.sent_notes: set[bytes] = set()
        self.renewing_lock = threading.Lock()

    def take(self) -> bool:
        """Claim the output. Return False if another run holds it."""
        for _ in range(_TRIES):
            note = self._read_note()
            if note and note.content not in self.sent_notes and not note.has_lapsed:
                return False
            if self._write_over(note):
                return True
        return False

    def renew(self) -> None:
        """Write the note afresh, or raise LostClaim if another run has taken it."""
        with self.renewing_lock:
            for _ in range(_TRIES):
                if self._write_over(self._require_own_note()):
                    return
        raise _lost_claim_error(self.output)

    def release(self) -> None:
        """Delete the note, if it is still this run's."""
        # Not every service honours a condition on deleting. After a renewal, none is needed.
        self.renew()
        note = self._require_own_note()
        fs = self.place.fs
        if note.etag:
            bucket, key, _ = fs.split_path(self.place.address)
            try:
                fs.call_s3("delete_object", Bucket=bucket, Key=key, IfMatch=note.etag)
                return
            except OSError as error:
                # ENOSYS means that the service has no conditional delete.
                if error.errno != errno.ENOSYS:
                    raise
        fs.rm_file(self.place.address)

    def _require_own_note(self) -> _Note:
        note = self._read_note()
        if note is None or note.content not in self.sent_notes:
            raise _lost_claim_error(self.output)
        return note

    def _read_note(self) -> _Note | None:
        """Return the note; None if there is none."""
        try:
            # The tag comes first, so that a note that changes in between is never written over.
            etag = self.place.fs.info(self.place.address).get("ETag")
            return _Note(self.place.fs.cat_file(self.place.address), etag)
        except FileNotFoundError:
            return None

    def _write_over(self, note: _Note | None) -> bool:
        """Write a new note in place of `note`. Return False if that is no longer what is there."""
        content = json.dumps([socket.gethostname(), os.getpid(), time.time()]).encode()
        self.sent_notes.add(content)
        if note is None:
            condition = {"mode": "create"}
        elif note.etag:
            condition = {"IfMatch": note.etag}
        else:
            condition = {}
        try:
            self.place.fs.pipe_file(self.place.address, content, **condition)
        except OSError as error:
            was_removed = note is not None and isinstance(error, FileNotFoundError)
            if was_removed or isinstance(error, FileExistsError) or _is_conflict(error):
                return False
            raise
        return True


def _is_conflict(error: OSError) -> bool:
    """Return whether a write failed because another came between.

    s3fs knows only one wording of one of these answers, so the HTTP status decides.
    """
    for cause in causes(error):
        response = getattr(cause, "response", None) or {}
        status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        if status in _CONFLICT_STATUSES:
            return True
    return False
