"""The proof of what hydrodask wrote: a checksum of each file and store, kept beside them."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from hydrodask.io.storage.locations import HASHED_BYTES, Location

LEDGER_FOLDER = ".hydrodask"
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
    """What was written under one name in an output folder: a file, a store or a month's folder."""

    checksums: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The checksums of each path from the output folder. A ledger is written before the files are
    replaced, so it has the checksum of the old content too."""
    holds_observations: bool = False
    """Whether it holds observations, which unlike results cannot be computed again."""

    @classmethod
    def read(cls, folder: Location, name: str) -> "Ledger":
        """Read the ledger of a name. One that is absent or damaged is empty, and proves nothing."""
        place = _ledger_file(folder, name)
        try:
            stored = json.loads(place.fs.cat_file(place.address))
            return cls(dict(stored["sha256"]), bool(stored["observations"]))
        except _UNREADABLE:
            return cls()

    def write(self, folder: Location, name: str) -> None:
        stored = {"format": 1, "observations": self.holds_observations, "sha256": self.checksums}
        # In a shared folder the ledgers may be another user's. The next run then keeps a copy.
        with suppress(PermissionError, FileExistsError):
            _ledger_file(folder, name).write(json.dumps(stored, indent=1))

    def vouches_for(self, path: str, current_checksum: str | None) -> bool:
        """Return whether hydrodask wrote what is at this path."""
        return current_checksum in self.checksums.get(path, ())


def checksum(place: Location) -> str | None:
    """Return the checksum of a file or a store; None for anything else, such as a link."""
    if is_store(place):
        return _store_checksum(place)
    if not place.is_file():
        return None
    with place.fs.open(place.address, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def content_checksum(content: str | bytes | Location) -> str | None:
    """Return the checksum that a file with this content would have, or that a place has."""
    if isinstance(content, Location):
        return checksum(content)
    if isinstance(content, str):
        content = content.encode()
    return hashlib.sha256(content).hexdigest()


def is_store(place: Location) -> bool:
    """Return whether this is a folder that ends in .zarr, as every store of ours does."""
    return place.name.lower().endswith(".zarr") and place.is_folder()


def store_files(store: Location) -> dict[str, int]:
    """Return the sizes of a store's files by path, without loose ones at the top, like a README."""
    sizes = store.sizes()
    return {file: size for file, size in sizes.items() if "/" in file or file in ZARR_METADATA}


def _store_checksum(store: Location) -> str:
    """Hash the sizes of a store's files and their content. Of a large store, read only metadata."""
    sizes = store_files(store)
    to_hash = sizes
    if sum(sizes.values()) > HASHED_BYTES:
        to_hash = {file: sizes[file] for file in sizes if file.rpartition("/")[2] in ZARR_METADATA}
    digest = hashlib.sha256(json.dumps(sizes).encode())
    for content in store.read_files(to_hash):
        digest.update(content)
    return digest.hexdigest()


def _ledger_file(folder: Location, name: str) -> Location:
    return folder / LEDGER_FOLDER / f"{name}.json"
