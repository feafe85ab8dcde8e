"""The proof of what hydrodask wrote: a checksum of each file and store, kept beside them."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from hydrodask.io.storage.locations import HASHED_BYTES, Location

FOLDER = ".hydrodask"
ZARR_METADATA = ("zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata")
_UNREADABLE = (
    FileNotFoundError,
    NotADirectoryError,
    PermissionError,
    ValueError,
    KeyError,
    TypeError,
)


@dataclass(frozen=True)
class Ledger:
    """Of one name in an output folder: a file, a store, or a month's folder."""

    checksums: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By path from the output folder. A ledger is written before the files are replaced, so it
    has the checksum of the old content too."""
    holds_observations: bool = False
    """Unlike results, they cannot be computed again."""

    @classmethod
    def read(cls, folder: Location, name: str) -> "Ledger":
        """One that is absent or damaged proves nothing."""
        place = _place(folder, name)
        try:
            stored = json.loads(place.fs.cat_file(place.address))
            return cls(dict(stored["sha256"]), bool(stored["observations"]))
        except _UNREADABLE:
            return cls()

    def write(self, folder: Location, name: str) -> None:
        stored = {"format": 1, "observations": self.holds_observations, "sha256": self.checksums}
        # In a shared folder the ledgers may be another user's. The next run then keeps a copy.
        with suppress(PermissionError, FileExistsError):
            _place(folder, name).write(json.dumps(stored, indent=1))

    def vouches_for(self, path: str, found: str | None) -> bool:
        return found in self.checksums.get(path, ())


def checksum(place: Location) -> str | None:
    """Of a file or a store. None for anything else, such as a link."""
    if is_store(place):
        return _store_checksum(place)
    if not place.is_file():
        return None
    with place.fs.open(place.address, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def content_checksum(content: str | bytes | Location) -> str | None:
    """What a file with this content would have."""
    if isinstance(content, Location):
        return checksum(content)
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def is_store(place: Location) -> bool:
    """hydrodask gives every store that it writes this ending."""
    return place.name.lower().endswith(".zarr") and place.is_folder()


def store_files(store: Location) -> dict[str, int]:
    """Their sizes, by path. A loose file at the top, such as a README, is not part of the store."""
    sizes = store.sizes()
    return {file: size for file, size in sizes.items() if "/" in file or file in ZARR_METADATA}


def _store_checksum(store: Location) -> str:
    """A large store is judged by its metadata and the sizes of its chunks."""
    sizes = store_files(store)
    files = sizes
    if sum(sizes.values()) > HASHED_BYTES:
        files = {file: sizes[file] for file in sizes if file.rpartition("/")[2] in ZARR_METADATA}
    total = hashlib.sha256(json.dumps(sizes).encode())
    for content in store.read_files(files):
        total.update(content)
    return total.hexdigest()


def _place(folder: Location, name: str) -> Location:
    return folder / FOLDER / f"{name}.json"
