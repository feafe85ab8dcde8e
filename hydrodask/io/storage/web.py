"""Reads input files behind http(s).

Within `fetched_once`, which a run is wrapped in, a small file is fetched once and kept. So what a
run reads is what it fingerprinted.
"""

import hashlib
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from hydrodask.io.storage import download, headers, remote_file, retries, transfer_faults

SMALL_BYTES = 16_000_000
"""A file up to this size is fetched whole."""
RANGE_BYTES = 2**20
"""A larger file is fetched in blocks of this size."""
_KEPT_BYTES = 256_000_000


@dataclass
class _RunCache:
    """The contents and fingerprints that a run has fetched, by URL."""

    contents: dict[str, bytes] = field(default_factory=dict)
    fingerprints: dict[str, str] = field(default_factory=dict)

    @property
    def nbytes(self) -> int:
        return sum(len(content) for content in self.contents.values())

    def fetch_if_small(self, url: str) -> None:
        """Fetch and keep a small file, unless it has been fingerprinted or the cache is full."""
        if url in self.fingerprints or self.nbytes > _KEPT_BYTES:
            return
        whole = download.get_if_within(url, SMALL_BYTES)
        if whole is not None:
            self.contents[url] = whole
            self.fingerprints[url] = _content_fingerprint(whole)


_run_cache: ContextVar[_RunCache | None] = ContextVar("run_cache", default=None)


@contextmanager
def fetched_once() -> Iterator[None]:
    """Keep the files and fingerprints that are fetched within this context."""
    token = _run_cache.set(_RunCache())
    try:
        yield
    finally:
        _run_cache.reset(token)


def content(url: str, most_bytes: int) -> bytes:
    """Return the whole of a file, and raise if it is larger than `most_bytes`."""
    cache = _run_cache.get()
    if cache is None:
        return download.get(url, most_bytes)
    if url in cache.contents:
        return cache.contents[url]
    whole = download.get(url, most_bytes)
    cache.fingerprints.setdefault(url, _content_fingerprint(whole))
    if cache.nbytes + len(whole) <= _KEPT_BYTES:
        cache.contents[url] = whole
    return whole


def head(url: str, size: int) -> bytes:
    """Return the first bytes of a file. A run fetches a small one whole, as it will read it."""
    cache = _run_cache.get()
    if cache is not None:
        if url not in cache.contents:
            cache.fetch_if_small(url)
        if url in cache.contents:
            return cache.contents[url][:size]
    return download.head(url, size)


def open_if_large(url: str) -> remote_file.RemoteFile | None:
    """Open a file to be read in ranges; None if it is small, or the server sends no ranges."""
    cache = _run_cache.get()
    if cache is not None and url in cache.contents:
        return None
    try:
        file = remote_file.RemoteFile(url, RANGE_BYTES)
    except transfer_faults.NoRanges:
        return None
    return file if file.size > SMALL_BYTES else None


def fingerprint(url: str, hashed_bytes: int) -> str:
    """Return a text that changes when the file does.

    It comes from the content of a small file, or else from the server's date or tag. Without those,
    a file of up to `hashed_bytes` is fetched and hashed, since a size alone proves nothing.
    """
    cache = _run_cache.get()
    if cache is None:
        return _fetch_fingerprint(url, hashed_bytes)
    cache.fetch_if_small(url)
    if url not in cache.fingerprints:
        cache.fingerprints[url] = _fetch_fingerprint(url, hashed_bytes)
    return cache.fingerprints[url]


def _fetch_fingerprint(url: str, hashed_bytes: int) -> str:
    size, validators = _size_and_validators(url)
    if validators:
        return _header_fingerprint(size, validators)
    if size is None or size <= hashed_bytes:
        return download.digest(url)
    return _unique_fingerprint()


def store_fingerprint(url: str) -> str:
    """Return the fingerprint of a Zarr store.

    Its metadata may stay the same when its values change, so only the server's date can tell.
    """
    cache = _run_cache.get() or _RunCache()
    if url not in cache.fingerprints:
        try:
            size, validators = _size_and_validators(f"{url}/zarr.json")
        except transfer_faults.NotThere:
            size, validators = _size_and_validators(f"{url}/.zgroup")
        if "Last-Modified" in validators:
            cache.fingerprints[url] = _header_fingerprint(size, validators)
        else:
            cache.fingerprints[url] = _unique_fingerprint()
    return cache.fingerprints[url]


def exists(url: str) -> bool:
    try:
        _size_and_validators(url)
    except transfer_faults.NotThere:
        return False
    return True


def _size_and_validators(url: str) -> tuple[int | None, dict[str, str]]:
    # This is a GET whose body is not read, since signed addresses and some servers refuse HEAD.
    with retries.request(url) as response:
        return headers.content_length(response), headers.validators(response.headers)


def _content_fingerprint(whole: bytes) -> str:
    return "sha256:" + hashlib.sha256(whole).hexdigest()


def _header_fingerprint(size: int | None, validators: dict[str, str]) -> str:
    return "listing:" + hashlib.sha256(str([size, validators]).encode()).hexdigest()


def _unique_fingerprint() -> str:
    """Return a fingerprint that equals no other, so that no earlier work is reused."""
    return f"unknown:{uuid.uuid4().hex}"
