"""Fetching a file over HTTP, into memory or onto the disk."""

import filecmp
import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from hydrodask.core.errors import redacted
from hydrodask.io import limits
from hydrodask.io.storage.headers import CONDITIONS, length_of, range_of, validators, version_of
from hydrodask.io.storage.retries import request, until_whole
from hydrodask.io.storage.transfer_faults import (
    CutShort,
)

_CHUNK = 1 << 16


def get(url: str, most: int = limits.TABLE_BYTES) -> bytes:
    """The whole of a file that fits in memory."""
    content = get_if_within(url, most)
    if content is None:
        remedy = "Split the file; several can be read together."
        limits.require_within(most + 1, most, "bytes or more", redacted(url), remedy)
    return content or b""


def get_if_within(url: str, most: int) -> bytes | None:
    def attempt() -> bytes | None:
        with request(url) as response:
            if (length_of(response) or 0) > most:
                return None
            content = bytearray()
            for chunk in response.iter_content(_CHUNK):
                content += chunk
                if len(content) > most:
                    return None
            return bytes(content)

    return until_whole(url, attempt)


def part(url: str, start: int | None, stop: int | None) -> bytes:
    """A slice of a file. A negative `start` counts from its end."""
    last = "" if stop is None else stop - 1
    span = str(start) if start and start < 0 else f"{start or 0}-{last}"

    def attempt() -> bytes:
        with request(url, {} if span == "0-" else {"Range": f"bytes={span}"}) as response:
            return response.content if response.status_code == 206 else response.content[start:stop]

    return until_whole(url, attempt)


def digest(url: str) -> str:
    """Of a file of any size."""

    def attempt() -> str:
        hashed = hashlib.sha256()
        with request(url) as response:
            for chunk in response.iter_content(_CHUNK):
                hashed.update(chunk)
        return f"sha256:{hashed.hexdigest()}"

    return until_whole(url, attempt)


def head(url: str, size: int) -> bytes:
    """The first bytes, whether or not the server sends parts of files."""

    def attempt() -> bytes:
        with request(url) as response:
            return bytes(response.raw.read(size, decode_content=True))

    return until_whole(url, attempt)


def download(
    url: str,
    to: Path,
    advance: Callable[[int, int | None], None] | None = None,
    *,
    conditional: bool = False,
    check: Callable[[Path], object] | None = None,
) -> bool:
    """Put a file at `to`, whole or not at all, and say whether `to` is new or changed.

    `advance` hears the bytes so far and the total, if known. With `conditional`, a copy at `to`
    that the server says is current is not fetched again. `check` gets the whole file before it
    takes its name, and raises to reject it. Hidden files beside `to` let a later call resume.
    """
    to.parent.mkdir(parents=True, exist_ok=True)
    partial, partial_note = _beside(to, "partial"), _beside(to, "partial.json")
    note, resumes = _beside(to, "json"), True

    def attempt() -> bool:
        nonlocal resumes
        done = partial.stat().st_size if partial.exists() else 0
        version = version_of(_noted(partial_note, url))
        asked = {}
        if done and version and resumes:
            asked = {"Range": f"bytes={done}-", "If-Range": version}
        elif conditional and to.exists():
            asked = {CONDITIONS[name]: value for name, value in _noted(note, url).items()}
        with request(url, asked, also=(416,) if "Range" in asked else ()) as response:
            if response.status_code == 304:
                return False
            if response.status_code not in (206, 416):
                done, total = 0, length_of(response)
                partial.write_bytes(b"")
                partial_note.write_text(json.dumps([redacted(url), validators(response.headers)]))
            else:
                first, total = range_of(response)
                # Some servers ignore If-Range, and would join two versions of the file.
                if (
                    first != done
                    or not total
                    or version_of(response.headers) not in (None, version)
                ):
                    partial.unlink()
                    resumes = False
                    raise CutShort
            with partial.open("ab") as file:
                for chunk in response.iter_content(_CHUNK):
                    done += file.write(chunk)
                    if advance:
                        advance(done, total)
            if total not in (None, done):
                raise CutShort
        return True

    with FileLock(_beside(to, "lock")):
        if not until_whole(url, attempt, lambda: partial.stat().st_size):
            return False
        try:
            if check:
                check(partial)
            changed = not (to.exists() and filecmp.cmp(partial, to, shallow=False))
            note.unlink(missing_ok=True)
            if changed:
                partial.replace(to)
            partial_note.replace(note)
        finally:
            partial.unlink(missing_ok=True)
            partial_note.unlink(missing_ok=True)
    return changed


def discard(file: Path) -> None:
    """Remove a download, and the notes that were kept on it."""
    for ending in ("partial", "partial.json", "json", "lock"):
        _beside(file, ending).unlink(missing_ok=True)
    file.unlink(missing_ok=True)


def _beside(file: Path, ending: str) -> Path:
    return file.with_name(f".{file.name}.{ending}")


def _noted(note: Path, url: str) -> dict[str, str]:
    with suppress(OSError, ValueError):
        source, found = json.loads(note.read_text())
        if source == redacted(url):
            return dict(found)
    return {}
