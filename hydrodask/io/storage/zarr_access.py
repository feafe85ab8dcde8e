"""The Zarr store object for a place, which notices if another run replaces what is read."""

import asyncio
from contextlib import suppress
from typing import Any, Self

import zarr
from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype, default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from hydrodask.core.errors import HydrodaskError, RunError
from hydrodask.io.storage import chunk_list
from hydrodask.io.storage.locations import BEING_REPLACED_ADVICE, Location

# A store on the web, of another program or of an early release has no version that we can tell.
_UNKNOWN_VERSION = "unknown"
_NO_STORE = "none"


def store_for_reading(place: Location) -> "_GuardedStore":
    """Return the store as it is now. Reading raises if it has lost chunks, or is replaced."""
    store = _GuardedStore(
        _read_only_store(place), place, _store_version(place), expected_chunks=frozenset()
    )
    if store.version == _NO_STORE and not place.is_local:
        raise HydrodaskError(f"{place} is not a whole Zarr store. {BEING_REPLACED_ADVICE}")
    root = sync(store.get("zarr.json", default_buffer_prototype()))
    written = chunk_list.listed_chunks(root.to_bytes()) if root else {}
    if place.is_web:
        # A server lists no files, so a loss shows only when that chunk is asked for.
        store.expected_chunks = frozenset(written)
        return store
    lost = chunk_list.lost_chunks(place, written)
    if lost:
        # A store that is being replaced also lacks chunks, and is not damaged.
        store.require_same_version()
        raise chunk_list.damage_error(place, lost)
    return store


def open_root(place: Location) -> zarr.Group:
    """Open any program's store, as its arrays are now.

    Consolidated metadata is a copy, which an append may have left behind. It is used for our own
    stores, and where the arrays cannot be listed without it.
    """
    root = zarr.open_group(store_for_reading(place), mode="r")
    if root.metadata.consolidated_metadata is None or lists_its_chunks(root):
        return root
    if place.is_local:
        return zarr.open_group(root.store, mode="r", use_consolidated=False)
    _require_current_axes(root, place)
    return root


def lists_its_chunks(root: zarr.Group) -> bool:
    """Return whether a store is one of ours, and so was found whole when it was opened."""
    consolidated = root.metadata.consolidated_metadata
    return consolidated is not None and chunk_list.GROUP in consolidated.metadata


def expect_whole_chunks(array: Any) -> None:
    """Have an array of `open_root` refuse a chunk that is cut short, where its decoder would not.

    Blosc's decoder reads on past the end, and returns whatever lies there.
    """
    if array.shards is None and "blosc" in str(array.compressors[-1:]).lower():
        array.store.blosc_arrays.add(array.path)


def _require_current_axes(root: zarr.Group, place: Location) -> None:
    for path, member in root.members(max_depth=None):
        if not isinstance(member, zarr.Array) or member.ndim != 1:
            continue
        zarr_format = member.metadata.zarr_format
        # Some publishers serve only the consolidated metadata.
        with suppress(FileNotFoundError):
            current = zarr.open_array(root.store, path=path, mode="r", zarr_format=zarr_format)
            if current.shape != member.shape:
                raise HydrodaskError(
                    f"{place}: its consolidated metadata is out of date, and gives '{path}' "
                    f"{member.size} values where it has {current.size}. Call "
                    "zarr.consolidate_metadata on the store, or copy it to this machine."
                )


def _read_only_store(place: Location) -> Store:
    if place.is_local:
        return LocalStore(place.path, read_only=True)
    if place.is_web:
        # It brings in aiohttp, which is slow to import.
        from hydrodask.io.storage.web_zarr import web_store

        return web_store(place.address)
    return FsspecStore.from_url(place.address, read_only=True)


def _store_version(place: Location) -> str:
    """Return a text that changes when hydrodask replaces the store.

    It does not change when a user adds a variable to the store.
    """
    if place.is_web:
        return _UNKNOWN_VERSION
    with suppress(FileNotFoundError):
        info = place.fs.info((place / chunk_list.GROUP / "zarr.json").address)
        return str([info.get(key) for key in ("size", "mtime", "ETag", "LastModified")])
    has_metadata = (place / "zarr.json").exists() or (place / ".zgroup").exists()
    return _UNKNOWN_VERSION if has_metadata else _NO_STORE


class _GuardedStore(WrapperStore[Store]):
    """Raises if the store is replaced while it is read, or lacks one of `expected_chunks`.

    It also raises if a chunk of one of `blosc_arrays` is cut short.
    """

    def __init__(
        self, store: Store, place: Location, version: str, expected_chunks: frozenset[str]
    ) -> None:
        super().__init__(store)
        self.place = place
        self.version = version
        self.expected_chunks = expected_chunks
        self.blosc_arrays: set[str] = set()

    def _with_store(self, store: Store) -> Self:
        return type(self)(store, self.place, self.version, self.expected_chunks)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        content = await super().get(key, prototype, byte_range)
        # Checked afterwards: if the store is still the same now, the content was that store's.
        await asyncio.to_thread(self.require_same_version)
        if content is None and key in self.expected_chunks:
            raise chunk_list.damage_error(self.place, [key])
        if content is not None and byte_range is None and self._is_cut_short(key, content):
            raise HydrodaskError(
                f"{self.place} is damaged: {key} is cut short. Copy it again from the original."
            )
        return content

    def _is_cut_short(self, key: str, content: Buffer) -> bool:
        is_chunk = key[-1:].isdigit()
        if not is_chunk or not any(key.startswith(f"{path}/") for path in self.blosc_arrays):
            return False
        header = content[: chunk_list.BLOSC_HEADER_BYTES].to_bytes()
        return len(content) < chunk_list.blosc_size(header)

    def require_same_version(self) -> None:
        if _store_version(self.place) != self.version:
            raise RunError(
                f"{self.place} was replaced while it was being read, as by an append. Nothing "
                "has been made from a mix of the two. Run again to read it as it is now."
            )
